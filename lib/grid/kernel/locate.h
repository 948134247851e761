/* An argument's place among the points of its axis. */
#ifndef LIB_LOCATE_H
#define LIB_LOCATE_H

#include "lib/grid/kernel/simd.h"

struct place {
    vi cell;     /* the column at or below the argument, never the last */
    vd fraction; /* from 0 to 1 */
};

INLINE vd snap(const struct axis *axis, vd fraction)
{
    return (fraction + axis->snap) - axis->snap;
}

/* For an even axis: how far an argument is from NEAR. */
INLINE vd in_cells(const struct axis *axis, vd x)
{
    return snap(axis, (x - axis->near) * axis->even_scale);
}

INLINE struct place locate(const struct axis *axis, vd x, size_t reach)
{
    vd from_near = x - axis->near;
    vi cell = vi_set(0);

    if (axis->even_scale) {
        vd cells = in_cells(axis, x);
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

/* Moves x[i] onto the point of `column`, if it is that to within printing and `repeats` allows. */
INLINE void take_point(const struct group *group, vd *x, size_t i, vi column, struct fault *fault,
                       size_t reach)
{
    const struct axis *axis = &group->axis;
    const vd point = vd_lookup(axis->ascending, column, reach), shown = x[i] * axis->sign;

    require(fault, group,
            vd_at_most(vd_abs(x[i] - point), vd_lookup(axis->tolerance, column, reach)),
            FAULT_OFF_GRID, shown);
    x[i] = point;
    if (group->repeats && i >= group->repeats)
        require(fault, group, vd_less(x[i - group->repeats], point), FAULT_REPEATED, shown);
}

#endif
