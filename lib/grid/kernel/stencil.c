/*
 * Which entries answer a row, and with what weights. Moving one position by a column changes the
 * rank by a difference of two offsets, so no neighbouring key is ever written out or sorted.
 */
#include "lib/grid/kernel/locate.h"
#include "lib/grid/kernel/sort.h"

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

/* On an even axis, rounding needs no cell: a tie goes down, as in nearer(). */
INLINE vi nearest_evenly(const struct axis *axis, vd x)
{
    return vd_to_index(0 - vd_floor(0.5 - snap(axis, (x - axis->ascending[0]) * axis->even_scale)));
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
            column = nearest_evenly(axis, vector->x[i]);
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
 * The Kuhn simplex: from the cell's lower corner, raise one position at a time, largest fraction
 * first. Between tied fractions lies a vertex that may be no key, but its weight is 0.
 */
INLINE void linear(const struct vector *vector, vi rank, size_t reach)
{
    vd *fractions = vector->weights;
    vi *steps = vector->ranks;
    size_t moving = 0;

    FOR_EACH_RUN (run, vector->layout) {
        const struct stretch stretch = stretch_of(vector->layout, run);

        if (run->group->on_grid)
            continue;
        for (size_t i = stretch.first; i < stretch.end; i++, moving++) {
            const uint64_t *offsets = offsets_at(&stretch, i);
            const struct place place = locate(&stretch.axis, vector->x[i], reach);
            const vi below = vi_lookup(offsets, place.cell, reach);

            rank += below;
            steps[moving] = vi_lookup(offsets + 1, place.cell, reach) - below;
            fractions[moving] = place.fraction;
        }
    }
    sort_lanes(fractions, steps, moving);

    /* In place, from the top down: each vertex goes in the slot above the step that leaves it. */
    vd previous = vd_set(1);
    for (size_t k = moving; k-- > 0;) {
        vector->ranks[k + 1] = rank;
        vector->weights[k + 1] = previous - fractions[k];
        previous = fractions[k];
        rank += steps[k];
    }
    vector->ranks[0] = rank;
    vector->weights[0] = previous;
}

/* Finds a run's nearest columns, and leaves in `x` how far each argument is from its own. */
INLINE vi find_centre(const struct stretch *stretch, vd *x, vi *columns, size_t reach)
{
    vi rank = vi_set(0);

    for (size_t i = stretch->first; i < stretch->end; i++) {
        const struct place place = locate(&stretch->axis, x[i], reach);
        const vm between = vd_less(vd_abs(place.fraction - 0.5), vd_set(0.5));

        columns[i] = nearer(place.fraction, place.cell, place.cell + 1);
        x[i] = vd_select(between, x[i] - vd_lookup(stretch->axis.ascending, columns[i], reach),
                         vd_set(0));
        rank += vi_lookup(offsets_at(stretch, i), columns[i], reach);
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

INLINE vd side_weight(const struct axis *axis, size_t side, vi column, vd miss, size_t reach)
{
    const vd scale = vd_lookup(axis->per_side[side], column, reach);

    if (axis->columns == 2)
        return miss * scale;
    return miss * (miss - vd_lookup(axis->side[!side], column, reach)) * scale;
}

/*
 * A parabola for each argument. Sorting a moved key again comes to this: of the positions in one
 * column, it is the last that moves up and the first that moves down. So they share two entries,
 * whose ranks are known at the last of them. If `shared`, that one gets all their weight too.
 * Returns what is left of the centre's weight, `own`.
 */
INLINE vd bend_run(const struct stretch *stretch, const vi *columns, const vd *misses, vi centre,
                   vd own, vi *ranks, vd *weights, bool shared, size_t reach)
{
    const vi last = vi_set((int64_t)stretch->axis.columns - 1);
    const struct second second = find_seconds(stretch, columns);
    vd sums[2] = {vd_set(0), vd_set(0)};
    vi down = vi_set(0);
    vm goes_on = vi_less(last, down);

    for (size_t i = stretch->first; i < stretch->end; i++, ranks += 2, weights += 2) {
        const uint64_t *offsets = offsets_at(stretch, i);
        const vi column = columns[i], here = vi_lookup(offsets, column, reach);
        const vi up = vi_lookup(offsets + 1, column, reach) - here;
        const vd miss = misses[i];

        down = vi_select(goes_on, down, vi_lookup(offsets - 1, column, reach) - here);
        goes_on = vi_equal(column, i + 1 < stretch->end ? columns[i + 1] : vi_set(-1));
        ranks[0] = centre + vi_select(vi_equal(column, vi_set(0)), up + second.up, down);
        ranks[1] = centre + vi_select(vi_equal(column, last), down + second.down, up);
        UNROLLED
        for (size_t side = 0; side < 2; side++) {
            const vd weight = side_weight(&stretch->axis, side, column, miss, reach);

            own -= weight;
            sums[side] += weight;
            weights[side] = shared ? vd_select(goes_on, vd_set(0), sums[side]) : weight;
            sums[side] = vd_select(goes_on, sums[side], vd_set(0));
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

INLINE void quadratic(const struct vector *vector, vi centre, size_t reach)
{
    vi columns[RANKFS_MAX_DEPTH];
    vd own = vd_set(1);
    size_t term = 1;

    FOR_EACH_RUN (run, vector->layout) {
        const struct stretch stretch = stretch_of(vector->layout, run);

        if (!run->group->on_grid)
            centre += find_centre(&stretch, vector->x, columns, reach);
    }
    FOR_EACH_RUN (run, vector->layout) {
        const struct stretch stretch = stretch_of(vector->layout, run);
        vi *ranks = vector->ranks + term;

        if (run->group->on_grid)
            continue;
        own = bend_run(&stretch, columns, vector->x, centre, own, ranks, vector->weights + term,
                       !vector->slots, reach);
        if (vector->slots)
            find_slots(stretch.first, stretch.end, (int64_t)stretch.axis.columns - 1, columns,
                       ranks, vector->slots + term);
        term += 2 * (stretch.end - stretch.first);
    }
    vector->ranks[0] = centre;
    vector->weights[0] = own;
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
    if (LANES > 2 && layout->index.columns <= 16)
        return fill(layout, intake, method, stencil, 16);
    if (LANES > 4 && layout->index.columns <= 32)
        return fill(layout, intake, method, stencil, 32);
    return fill(layout, intake, method, stencil, ANY_REACH);
}
