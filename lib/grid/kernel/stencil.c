/*
 * Which entries answer a row, and with what weights. Moving one position by a column changes the
 * rank by a difference of two offsets, so no neighbouring key is ever written out or sorted.
 */
#include <string.h>

#include "lib/grid/kernel/locate.h"

typedef uint64_t any_word __attribute__((may_alias));

/* One vector of rows, and where its stencil goes. */
struct vector {
    const struct layout *layout;
    vd *x;
    vi *ranks;
    vd *weights;
    vi *slots;
    struct fault *fault;
};

/* The positions of a run that are not pinned: copies, which our stores cannot be thought to change.
 */
struct stretch {
    struct axis axis;
    size_t first, end;
    const uint64_t *offsets;
    size_t pitch;
};

#define FOR_EACH_RUN(run, layout)                                                               \
    for (const struct run *run = (layout)->runs, *end_ = run + (layout)->run_count; run < end_; \
         run++)

INLINE struct stretch stretch_of(const struct layout *layout, const struct run *run)
{
    return (struct stretch){run->group->axis, run->first + run->group->pinned,
                            run->first + run->depth, layout->index.offsets, layout->index.columns};
}

INLINE const uint64_t *offsets_at(const struct stretch *stretch, size_t position)
{
    return stretch->offsets + position * stretch->pitch;
}

/* The nearest column that a position keeps, and that is not below the one before. */
INLINE vi nearest_kept(const struct axis *axis, int64_t stride, vd x, vi cell, vi previous,
                       size_t reach)
{
    const vi last = vi_set((int64_t)axis->columns - 1);
    vi below = cell & -stride, above = below + stride, least = (previous + (stride - 1)) & -stride;

    above = vi_select(vi_less(above, last), above, last);
    least = vi_select(vi_less(least, last), least, last);

    vd from = vd_lookup(axis->ascending, below, reach);
    vd to = vd_lookup(axis->ascending, above, reach);
    vi column = nearer(snap(axis, (x - from) / (to - from)), below, above);
    return vi_select(vi_less(column, least), least, column);
}

/* On an even axis, rounding needs no cell. A tie goes down, as in nearer(). */
INLINE vd nearest_whole(vd cells)
{
    return 0 - vd_floor(0.5 - cells);
}

/* A run's share of the rank of the nearest key. */
INLINE vi round_run(const struct vector *vector, const struct run *run, bool on_grid, size_t reach)
{
    const struct stretch stretch = stretch_of(vector->layout, run);
    const struct axis *axis = &stretch.axis;
    const bool evenly = axis->even_scale && !run->group->halved;
    vi rank = vi_set(0), column = vi_set(0);

    for (size_t i = stretch.first; i < stretch.end; i++) {
        if (evenly) {
            column = vd_to_index(nearest_whole(in_cells(axis, vector->x[i])));
        } else {
            const struct place place = locate(axis, vector->x[i], reach);
            const int64_t stride = vector->layout->index.positions[i].stride;

            column = stride > 1
                         ? nearest_kept(axis, stride, vector->x[i], place.cell, column, reach)
                         : nearer(place.fraction, place.cell, place.cell + 1);
        }
        rank += vi_lookup(offsets_at(&stretch, i), column, reach);
        if (on_grid)
            take_point(run->group, vector->x + run->first, i - run->first, column, vector->fault,
                       reach);
    }
    return rank;
}

/* The share of the rank that no method interpolates. Under `nearest` and `ongrid` that is all. */
INLINE vi fixed_rank(const struct vector *vector, enum rankfs_method method, size_t reach)
{
    vi rank = vi_set(0);

    FOR_EACH_RUN (run, vector->layout)
        if (run->group->on_grid || method == RANKFS_ONGRID)
            rank += round_run(vector, run, true, reach);
        else if (method == RANKFS_NEAREST)
            rank += round_run(vector, run, false, reach);
    return rank;
}

/*
 * A fraction is a multiple of 2^-44, so once 1 is added its last byte is free to say whose it is.
 * Then the sort has nothing else to carry.
 */
INLINE vd tag(vd fraction, size_t k)
{
    return (vd)((vi)(fraction + 1) | (int64_t)k);
}

/* From the top down, each vertex goes in the slot above the step that leaves it. */
INLINE void climb(const struct vector *vector, const vd *tagged, const vi *steps, size_t moving,
                  vi corner)
{
    uint64_t *ranks = (uint64_t *)vector->ranks, rank[LANES];
    vd previous = vd_set(2);

    memcpy(rank, &corner, sizeof rank);
    for (size_t k = moving; k-- > 0;) {
        const vd fraction = (vd)((vi)tagged[k] & ~(int64_t)UINT8_MAX);

        vector->weights[k + 1] = previous - fraction;
        previous = fraction;
        UNROLLED
        for (size_t lane = 0; lane < LANES; lane++) {
            const size_t whose = ((const uint8_t *)(tagged + k))[lane * sizeof(double)];

            ranks[(k + 1) * LANES + lane] = rank[lane];
            rank[lane] += ((const any_word *)(steps + whose))[lane];
            __asm__("" : "+r"(rank[lane])); /* or the compiler makes a slower vector of these */
        }
    }
    UNROLLED
    for (size_t lane = 0; lane < LANES; lane++)
        ranks[lane] = rank[lane];
    vector->weights[0] = previous - 1;
}

/*
 * The Kuhn simplex: from the cell's lower corner, raise one position at a time, largest fraction
 * first. Between tied fractions lies a vertex that may be no key, but its weight is 0, and its rank
 * is between those of the corners.
 */
INLINE void linear(const struct vector *vector, vi corner, size_t reach)
{
    vd *tagged = vector->x;
    vi steps[RANKFS_MAX_DEPTH];
    size_t moving = 0;

    FOR_EACH_RUN (run, vector->layout) {
        const struct stretch stretch = stretch_of(vector->layout, run);

        if (run->group->on_grid)
            continue;
        for (size_t i = stretch.first; i < stretch.end; i++, moving++) {
            const struct place place = locate(&stretch.axis, vector->x[i], reach);
            vi offsets[2];

            vi_lookup_pair(offsets, offsets_at(&stretch, i), place.cell, reach);
            corner += offsets[0];
            steps[moving] = offsets[1] - offsets[0];
            tagged[moving] = tag(place.fraction, moving);
        }
    }
    KERNEL(sort)(tagged, moving);
    climb(vector, tagged, steps, moving, corner);
}

/* Returns an argument's nearest column, and gives the weights of that column's two sides. */
INLINE vi bend(const struct axis *axis, vd x, vd *weights, size_t reach)
{
    const struct place place = locate(axis, x, reach);
    const vm between = vd_less(vd_abs(place.fraction - 0.5), vd_set(0.5));
    const vi column = nearer(place.fraction, place.cell, place.cell + 1);
    const vd miss = vd_select(between, x - vd_lookup(axis->ascending, column, reach), vd_set(0));

    UNROLLED
    for (size_t side = 0; side < 2; side++) {
        vd rise = miss;

        if (axis->columns > 2)
            rise *= miss - vd_lookup(axis->side[!side], column, reach);
        weights[side] = rise * vd_lookup(axis->per_side[side], column, reach);
    }
    return column;
}

/*
 * On an even axis that takes no tables. The parabola's three columns are the same as for the
 * nearest inner column, and at an end the side that is missing is the farthest of them.
 */
INLINE vi bend_evenly(const struct axis *axis, vd x, vd *weights)
{
    const vd cells = in_cells(axis, x), column = nearest_whole(cells);
    const vd inner = vd_min(vd_max(column, vd_set(1)), vd_set((double)axis->columns - 2));
    const vd t = cells - inner, low = 0.5 * t * (t - 1), middle = (1 - t) * (1 + t),
             high = 0.5 * t * (t + 1);
    const vm first = vd_less(column, inner), last = vd_less(inner, column);

    weights[0] = vd_select(first, high, vd_select(last, middle, low));
    weights[1] = vd_select(first, middle, vd_select(last, low, high));
    return vd_to_index(column);
}

/*
 * Finds a run's nearest columns, and returns their share of the rank. It leaves two terms for each
 * argument, which have the weights of its parabola, and the steps of rank down and up for ranks.
 */
INLINE vi find_centre(const struct stretch *stretch, const vd *x, vi *columns, vi *steps,
                      vd *weights, size_t reach)
{
    const struct axis *axis = &stretch->axis;
    vi rank = vi_set(0);

    for (size_t i = stretch->first; i < stretch->end; i++, steps += 2, weights += 2) {
        const uint64_t *offsets = offsets_at(stretch, i);
        vi column, below[2], above[2];

        if (axis->even_scale && axis->columns > 2)
            column = bend_evenly(axis, x[i], weights);
        else
            column = bend(axis, x[i], weights, reach);
        vi_lookup_pair(below, offsets - 1, column, reach);
        vi_lookup_pair(above, offsets, column, reach);
        steps[0] = below[0] - below[1];
        steps[1] = above[1] - below[1];
        rank += below[1];
        columns[i] = column;
    }
    return rank;
}

/* What moving an argument of an end column a second column in adds to the rank. */
struct second {
    vi up, down;
};

INLINE struct second find_seconds(const struct stretch *stretch, const vi *columns)
{
    const int64_t last = (int64_t)stretch->axis.columns - 1;
    struct second second = {vi_set(0), vi_set(0)};

    for (size_t i = stretch->first, j = stretch->end - 1; i < stretch->end; i++, j--) {
        const uint64_t *low = offsets_at(stretch, i), *high = offsets_at(stretch, j);

        second.up = vi_select(vi_less(columns[i], vi_set(2)), vi_set((int64_t)(low[2] - low[1])),
                              second.up);
        second.down = vi_select(vi_less(columns[j], vi_set(last - 1)), second.down,
                                vi_set((int64_t)(high[last - 2] - high[last - 1])));
    }
    return second;
}

/*
 * Sorting a moved key again comes to this: of the positions in one column, it is the last that
 * moves up and the first that moves down. So they share two entries, whose ranks are known at the
 * last of them. If `shared`, that one gets all their weight too. A term left with none then gets
 * the centre's rank, since its own may be out of range. Returns what is left of the centre's
 * weight, `own`.
 */
INLINE vd join_ties(const struct stretch *stretch, const vi *columns, vi centre, vd own, vi *ranks,
                    vd *weights, bool shared)
{
    const vi last = vi_set((int64_t)stretch->axis.columns - 1);
    const struct second second = find_seconds(stretch, columns);
    vd sums[2] = {vd_set(0), vd_set(0)};
    vi down = vi_set(0);
    vm goes_on = vi_less(last, down);

    for (size_t i = stretch->first; i < stretch->end; i++, ranks += 2, weights += 2) {
        const vi column = columns[i], up = ranks[1];

        down = vi_select(goes_on, down, ranks[0]);
        goes_on = vi_equal(column, i + 1 < stretch->end ? columns[i + 1] : vi_set(-1));
        const vi steps[] = {vi_select(vi_equal(column, vi_set(0)), up + second.up, down),
                            vi_select(vi_equal(column, last), down + second.down, up)};
        UNROLLED
        for (size_t side = 0; side < 2; side++) {
            own -= weights[side];
            sums[side] += weights[side];
            if (shared)
                weights[side] = vd_unless(goes_on, sums[side]);
            sums[side] = (vd)vi_where(goes_on, (vi)sums[side]);
            ranks[side] = centre + vi_where(shared ? vd_differ(weights[side], vd_set(0))
                                                   : vi_equal(last, last),
                                            steps[side]);
        }
    }
    return own;
}

/*
 * With a value for each argument, those in one column read their shared entries in different
 * orders. So each gets those ranks for itself, and the position that it would be sorted to.
 */
static void find_slots(size_t first, size_t end, int64_t last, const vi *columns, vi *ranks,
                       vi *slots)
{
    vi lowest = vi_set(0), highest = lowest, last_near = lowest, first_far = lowest;

    for (size_t i = first, j = end - 1; i < end; i++, j--) {
        last_near = vi_select(vi_less(columns[i], vi_set(2)), vi_set((int64_t)i), last_near);
        first_far = vi_select(vi_less(columns[j], vi_set(last - 1)), first_far, vi_set((int64_t)j));
    }
    for (size_t i = first, t = 0; i < end; i++, t += 2) {
        lowest = vi_select(vi_equal(columns[i], i > first ? columns[i - 1] : vi_set(-1)), lowest,
                           vi_set((int64_t)i));
        slots[t] = vi_select(vi_equal(columns[i], vi_set(0)), last_near, lowest);
    }
    for (size_t i = end; i-- > first;) {
        const size_t t = 2 * (i - first), next = i + 1 < end ? t + 2 : t;
        const vm goes_on = vi_equal(columns[i], i + 1 < end ? columns[i + 1] : vi_set(-1));

        highest = vi_select(goes_on, highest, vi_set((int64_t)i));
        slots[t + 1] = vi_select(vi_equal(columns[i], vi_set(last)), first_far, highest);
        ranks[t] = vi_select(goes_on, ranks[next], ranks[t]);
        ranks[t + 1] = vi_select(goes_on, ranks[next + 1], ranks[t + 1]);
    }
}

/* The nearest entry, corrected along a parabola for each argument. */
INLINE void quadratic(const struct vector *vector, vi centre, size_t reach)
{
    vi columns[RANKFS_MAX_DEPTH], *ranks = vector->ranks;
    vd own = vd_set(1), *weights = vector->weights;
    size_t term = 1;

    FOR_EACH_RUN (run, vector->layout) {
        const struct stretch stretch = stretch_of(vector->layout, run);

        if (run->group->on_grid)
            continue;
        centre += find_centre(&stretch, vector->x, columns, ranks + term, weights + term, reach);
        term += 2 * (stretch.end - stretch.first);
    }
    term = 1;
    FOR_EACH_RUN (run, vector->layout) {
        const struct stretch stretch = stretch_of(vector->layout, run);

        if (run->group->on_grid)
            continue;
        if (vector->slots) {
            own = join_ties(&stretch, columns, centre, own, ranks + term, weights + term, false);
            find_slots(stretch.first, stretch.end, (int64_t)stretch.axis.columns - 1, columns,
                       ranks + term, vector->slots + term);
        } else {
            own = join_ties(&stretch, columns, centre, own, ranks + term, weights + term, true);
        }
        term += 2 * (stretch.end - stretch.first);
    }
    ranks[0] = centre;
    weights[0] = own;
}

INLINE struct fault fill(const struct layout *layout, const struct intake *intake,
                         enum rankfs_method method, const struct stencil *stencil, size_t reach)
{
    struct fault fault = {0};

    for (size_t row = 0; row < intake->count; row += LANES) {
        const size_t at = row * stencil->terms;
        const struct vector vector = {layout,
                                      (vd *)intake->sorted,
                                      (vi *)(stencil->ranks + at),
                                      (vd *)(stencil->weights + at),
                                      stencil->slots ? (vi *)(stencil->slots + at) : NULL,
                                      &fault};

        KERNEL(prepare)(layout, intake, row, method == RANKFS_ONGRID, &fault);
        const vi rank = fixed_rank(&vector, method, reach);
        if (method == RANKFS_LINEAR)
            linear(&vector, rank, reach);
        else if (method == RANKFS_QUADRATIC)
            quadratic(&vector, rank, reach);
        else
            vector.ranks[0] = rank;
        if (fault.kind) {
            fault.row += row;
            break;
        }
    }
    return fault;
}

struct fault KERNEL(stencil)(const struct layout *layout, const struct intake *intake,
                             enum rankfs_method method, const struct stencil *stencil)
{
    if (LANES > 2 && layout->index.columns <= 8)
        return fill(layout, intake, method, stencil, 8);
    if (LANES > 4 && layout->index.columns <= 16)
        return fill(layout, intake, method, stencil, 16);
    if (LANES > 4 && layout->index.columns <= 32)
        return fill(layout, intake, method, stencil, 32);
    return fill(layout, intake, method, stencil, ANY_REACH);
}
