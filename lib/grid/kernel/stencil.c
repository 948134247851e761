/*
 * Which entries answer a row, and with what weights. Moving one position by a column changes the
 * rank by a difference of two offsets, so no neighbouring key is ever written out or sorted.
 */
#include "lib/grid/kernel/prepare.h"

struct place {
    vi cell;     /* the column at or below the argument, never the last */
    vd fraction; /* from 0 to 1 */
};

/* One vector of rows, and where its stencil goes. */
struct group {
    const struct axis *axis;
    const struct index *index;
    const vd *x;
    vi *ranks;
    vd *weights;
};

INLINE vd snap(const struct axis *axis, vd fraction)
{
    return (fraction + axis->snap) - axis->snap;
}

INLINE struct place locate(const struct axis *axis, vd x, size_t reach)
{
    vd from_near = x - axis->ascending[0];
    vi cell = vi_set(0);

    if (axis->even_scale) {
        vd cells = snap(axis, from_near * axis->even_scale);
        vd whole = vd_min(vd_floor(cells), vd_set((double)(axis->columns - 2)));

        return (struct place){vd_to_index(whole), cells - whole};
    }
    if (reach == ANY_REACH && axis->guide)
        cell = vi_lookup(axis->guide, vd_to_index(vd_floor(from_near * axis->guide_scale)), reach);
    for (int64_t step = (int64_t)axis->first_step; step; step /= 2) {
        vi probe = cell + step;

        cell = vi_select(vd_at_most(vd_lookup(axis->search, probe, reach), x), probe, cell);
    }
    vd above = x - vd_lookup(axis->ascending, cell, reach);
    return (struct place){cell, snap(axis, above * vd_lookup(axis->per_width, cell, reach))};
}

INLINE vi nearer(vd fraction, vi below, vi above)
{
    return vi_select(vd_less(vd_set(0.5), fraction), above, below);
}

/* The nearest column that this position keeps, and that is not below the one before. */
INLINE vi nearest_kept(const struct group *group, size_t i, vi cell, vi previous, size_t reach)
{
    const int64_t stride = group->index->stride[i];
    const vi last = vi_set((int64_t)group->index->columns - 1);
    vi below = cell & -stride, above = below + stride, least = (previous + (stride - 1)) & -stride;

    above = vi_select(vi_less(above, last), above, last);
    least = vi_select(vi_less(least, last), least, last);

    vd from = vd_lookup(group->axis->ascending, below, reach);
    vd to = vd_lookup(group->axis->ascending, above, reach);
    vi column = nearer(snap(group->axis, (group->x[i] - from) / (to - from)), below, above);
    return vi_select(vi_less(column, least), least, column);
}

INLINE const uint64_t *offsets_at(const struct index *index, size_t position)
{
    return index->offsets + position * index->columns;
}

/* On an even axis, rounding needs no cell: a tie goes down, as in nearer(). */
INLINE void nearest_evenly(const struct group *group, size_t reach)
{
    const struct axis *axis = group->axis;
    const struct index *index = group->index;
    vi rank = vi_set(0);

    for (size_t i = index->pinned; i < index->depth; i++) {
        vd cells = snap(axis, (group->x[i] - axis->ascending[0]) * axis->even_scale);

        rank += vi_lookup(offsets_at(index, i), vd_to_index(0 - vd_floor(0.5 - cells)), reach);
    }
    group->ranks[0] = rank;
}

INLINE void nearest(const struct group *group, bool on_grid, struct fault *fault, size_t reach)
{
    const struct axis *axis = group->axis;
    const struct index *index = group->index;
    vi rank = vi_set(0), column = vi_set(0);

    for (size_t i = index->pinned; i < index->depth; i++) {
        struct place place = locate(axis, group->x[i], reach);

        column = index->stride[i] > 1 ? nearest_kept(group, i, place.cell, column, reach)
                                      : nearer(place.fraction, place.cell, place.cell + 1);
        rank += vi_lookup(offsets_at(index, i), column, reach);
        if (on_grid) {
            vd miss = vd_abs(group->x[i] - vd_lookup(axis->ascending, column, reach));

            require(fault, vd_at_most(miss, vd_lookup(axis->tolerance, column, reach)),
                    FAULT_OFF_GRID, group->x[i] * axis->sign);
        }
    }
    group->ranks[0] = rank;
}

/*
 * The Kuhn simplex: from the cell's lower corner, raise one position at a time, largest fraction
 * first. Between tied fractions lies a vertex that may be no key, but its weight is 0.
 */
INLINE void linear(const struct group *group, size_t reach)
{
    const struct index *index = group->index;
    const size_t moving = index->depth - index->pinned;
    vd *fractions = group->weights;
    vi *steps = group->ranks;
    vi rank = vi_set(0);

    for (size_t k = 0; k < moving; k++) {
        const uint64_t *offsets = offsets_at(index, k + index->pinned);
        struct place place = locate(group->axis, group->x[k + index->pinned], reach);
        vi below = vi_lookup(offsets, place.cell, reach);

        rank += below;
        steps[k] = vi_lookup(offsets + 1, place.cell, reach) - below;
        fractions[k] = place.fraction;
    }
    sort_lanes(fractions, steps, moving);

    /* In place, from the top down: each vertex goes in the slot above the step that leaves it. */
    vd previous = vd_set(1);
    for (size_t k = moving; k-- > 0;) {
        group->ranks[k + 1] = rank;
        group->weights[k + 1] = previous - fractions[k];
        previous = fractions[k];
        rank += steps[k];
    }
    group->ranks[0] = rank;
    group->weights[0] = previous;
}

/* The nearest key, and what moving an argument of an end column a second column in would add. */
struct centre {
    vi rank;
    vi second_up, second_down;
};

INLINE struct centre find_centre(const struct group *group, vi *columns, vd *misses, size_t reach)
{
    const struct index *index = group->index;
    const int64_t last = (int64_t)index->columns - 1;
    struct centre centre = {vi_set(0), vi_set(0), vi_set(0)};

    for (size_t i = index->pinned; i < index->depth; i++) {
        const uint64_t *offsets = offsets_at(index, i);
        struct place place = locate(group->axis, group->x[i], reach);
        vm between = vd_less(vd_abs(place.fraction - 0.5), vd_set(0.5));

        columns[i] = nearer(place.fraction, place.cell, place.cell + 1);
        misses[i] = vd_select(
            between, group->x[i] - vd_lookup(group->axis->ascending, columns[i], reach), vd_set(0));
        centre.rank += vi_lookup(offsets, columns[i], reach);
        centre.second_up = vi_select(vi_less(columns[i], vi_set(2)),
                                     vi_set((int64_t)(offsets[2] - offsets[1])), centre.second_up);
    }
    for (size_t i = index->depth; i-- > index->pinned;) {
        const uint64_t *offsets = offsets_at(index, i);

        centre.second_down = vi_select(vi_less(columns[i], vi_set(last - 1)), centre.second_down,
                                       vi_set((int64_t)(offsets[last - 2] - offsets[last - 1])));
    }
    return centre;
}

/*
 * A parabola for each argument. Sorting a moved key again comes to this: of the positions in one
 * column, it is the last that moves up and the first that moves down. So they share two entries,
 * whose weights are summed along the run and given out at its end.
 */
INLINE void quadratic(const struct group *group, size_t reach)
{
    const struct axis *axis = group->axis;
    const struct index *index = group->index;
    const vi last = vi_set((int64_t)index->columns - 1);
    vi columns[RANKFS_MAX_DEPTH + 1];
    vd misses[RANKFS_MAX_DEPTH];
    const struct centre centre = find_centre(group, columns, misses, reach);
    vd own = vd_set(1), sums[2] = {vd_set(0), vd_set(0)};
    vi down = vi_set(0);
    vm goes_on = vi_less(last, down);

    columns[index->depth] = vi_set(-1);
    for (size_t i = index->pinned, term = 1; i < index->depth; i++, term += 2) {
        const uint64_t *offsets = offsets_at(index, i);
        const vi column = columns[i], here = vi_lookup(offsets, column, reach);
        const vi up = vi_lookup(offsets + 1, column, reach) - here;

        down = vi_select(goes_on, down, vi_lookup(offsets - 1, column, reach) - here);
        goes_on = vi_equal(column, columns[i + 1]);
        group->ranks[term] =
            centre.rank + vi_select(vi_equal(column, vi_set(0)), up + centre.second_up, down);
        group->ranks[term + 1] =
            centre.rank + vi_select(vi_equal(column, last), down + centre.second_down, up);
        UNROLLED
        for (size_t side = 0; side < 2; side++) {
            vd weight = misses[i] * (misses[i] - vd_lookup(axis->side[!side], column, reach)) *
                        vd_lookup(axis->per_side[side], column, reach);

            own -= weight;
            sums[side] += weight;
            group->weights[term + side] = vd_select(goes_on, vd_set(0), sums[side]);
            sums[side] = vd_select(goes_on, sums[side], vd_set(0));
        }
    }
    group->ranks[0] = centre.rank;
    group->weights[0] = own;
}

INLINE struct fault fill(const struct layout *layout, const struct rows *rows,
                         enum rankfs_method method, const struct stencil *stencil, size_t reach)
{
    /* A copy, which our stores cannot be thought to change. */
    const struct axis axis = layout->axis;
    struct group group = {&axis, &layout->index, (const vd *)rows->scratch, (vi *)stencil->ranks,
                          (vd *)stencil->weights};
    struct fault fault = {0};

    for (size_t row = 0; row < rows->count; row += LANES) {
        prepare(layout, rows, row, layout->index.depth, method == RANKFS_ONGRID, &fault);
        if (method == RANKFS_LINEAR)
            linear(&group, reach);
        else if (method == RANKFS_QUADRATIC)
            quadratic(&group, reach);
        else if (method == RANKFS_NEAREST && axis.even_scale && !layout->index.halved)
            nearest_evenly(&group, reach);
        else
            nearest(&group, method == RANKFS_ONGRID, &fault, reach);
        if (fault.kind) {
            fault.row += row;
            break;
        }
        group.ranks += stencil->terms;
        group.weights += stencil->terms;
    }
    return fault;
}

struct fault KERNEL(stencil)(const struct layout *layout, const struct rows *rows,
                             enum rankfs_method method, const struct stencil *stencil)
{
    if (LANES > 1 && layout->index.columns <= 8)
        return fill(layout, rows, method, stencil, 8);
    if (LANES > 1 && layout->index.columns <= 16)
        return fill(layout, rows, method, stencil, 16);
    if (LANES > 4 && layout->index.columns <= 32)
        return fill(layout, rows, method, stencil, 32);
    return fill(layout, rows, method, stencil, ANY_REACH);
}

INLINE void combine(const struct stencil *stencil, size_t count, const void *table, bool single,
                    double *values)
{
    const vi *ranks = (const vi *)stencil->ranks;
    const vd *weights = (const vd *)stencil->weights;

    for (size_t row = 0; row < count; row += LANES) {
        vd sum = vd_set(-0.0); /* the one start that changes no entry, not even -0 */

        for (size_t term = 0; term < stencil->terms; term++, ranks++, weights++) {
            vm used = vd_differ(*weights, vd_set(0));
            vd entry = single ? vd_gather_floats(used, (const float *)table, *ranks)
                              : vd_gather(used, (const double *)table, *ranks);

            sum = vd_select(used, sum + *weights * entry, sum);
        }
        vd_store_part(values + row, sum, count - row);
    }
}

void KERNEL(combine)(const struct stencil *stencil, size_t count, const void *table,
                     enum rankfs_type type, double *values)
{
    if (type == RANKFS_FLOAT32)
        combine(stencil, count, table, true, values);
    else
        combine(stencil, count, table, false, values);
}
