/* Finds an argument's place among the points of its axis. A *cell* lies between two points. */
#ifndef LIB_CELL_SEARCH_H
#define LIB_CELL_SEARCH_H

#include "lib/grid/kernel/simd.h"

/*
 * An argument's cell, and the fraction of the way across it. The fraction runs from 0 to 1, and is
 * a multiple of 2^-44 at the finest. It is stored with 1 added, so that its last byte is always 0
 * and tag() can use it.
 */
struct place {
    vi cell; /* the column at or below the argument, never the last */
    vd one_and_fraction;
};

INLINE vd snap(const struct axis *axis, vd fraction)
{
    return (fraction + axis->snap) - axis->snap;
}

/*
 * On an even axis: how many cells an argument is from NEAR, plus `snap`. The low bits of the result
 * are that distance as a fixed-point number, which the next three functions work on.
 */
INLINE vd in_cells(const struct axis *axis, vd x)
{
    return (x - axis->near) * axis->even_scale + axis->snap;
}

INLINE vi whole_cells(const struct axis *axis, vd cells)
{
    return vi_shift_down((vi)cells - (vi)vd_set(axis->snap), axis->fraction_bits);
}

/* Adds just less than half a cell, so that cutting off the fraction rounds, and a tie goes down. */
INLINE vd past_half(const struct axis *axis, vd cells)
{
    return (vd)((vi)cells + (((int64_t)1 << (axis->fraction_bits - 1)) - 1));
}

INLINE vd cut_fraction(const struct axis *axis, vd cells)
{
    return (vd)((vi)cells & -((int64_t)1 << axis->fraction_bits));
}

INLINE vi nearest_evenly(const struct axis *axis, vd x)
{
    return whole_cells(axis, past_half(axis, in_cells(axis, x)));
}

INLINE struct place locate_evenly(const struct axis *axis, vd x)
{
    const int bits = axis->fraction_bits;
    const vd cells = in_cells(axis, x);
    const double last_cell = axis->snap + (double)(int64_t)(axis->columns - 2);
    const vd inner = vd_min(cells, vd_set(last_cell));
    const vi fraction = (vi)cells - (vi)cut_fraction(axis, inner);

    return (struct place){whole_cells(axis, inner),
                          (vd)((fraction << (52 - bits)) + (vi)vd_set(1))};
}

/*
 * Counts the inner points at or below x. A true flag is -1, so subtracting it adds 1 in one step.
 */
INLINE vi count_cells(const struct axis *axis, vd x)
{
    vi cell = vi_set(0);

    for (size_t v = 2; v < axis->columns; v++)
        cell -= vi_where(vd_at_most(vd_set(axis->ascending[v - 1]), x), vi_set(-1));
    return cell;
}

INLINE vi search_cells(const struct axis *axis, vd x, size_t reach)
{
    vi cell = vi_set(0);

    if (reach == ANY_REACH && axis->guide)
        cell = vi_lookup(axis->guide, vd_to_index(vd_floor((x - axis->near) * axis->guide_scale)),
                         reach);
    for (int64_t step = (int64_t)axis->first_step; step; step /= 2) {
        vi probe = cell + step;

        cell = vi_select(vd_at_most(vd_lookup(axis->search, probe, reach), x), probe, cell);
    }
    return cell;
}

INLINE struct place locate_by_search(const struct axis *axis, vd x, size_t reach)
{
    const vi cell =
        axis->columns <= COUNTED_COLUMNS ? count_cells(axis, x) : search_cells(axis, x, reach);
    const vd fraction =
        (x - vd_lookup(axis->ascending, cell, reach)) * vd_lookup(axis->per_width, cell, reach);

    return (struct place){cell, (fraction + axis->snap) - (axis->snap - 1)};
}

INLINE struct place locate(const struct axis *axis, vd x, size_t reach)
{
    return axis->even_scale ? locate_evenly(axis, x) : locate_by_search(axis, x, reach);
}

/* The nearer of a cell's two columns. A tie goes down. */
INLINE vi nearer(struct place place)
{
    return vi_select(vd_less(vd_set(1.5), place.one_and_fraction), place.cell + 1, place.cell);
}

INLINE vi nearest(const struct axis *axis, vd x, size_t reach)
{
    if (axis->even_scale)
        return nearest_evenly(axis, x);
    return nearer(locate_by_search(axis, x, reach));
}

/* Writes a mover's number into the fraction's free byte, so that a sort carries it for nothing. */
INLINE vd tag(struct place place, size_t whose)
{
    return (vd)((vi)place.one_and_fraction | (int64_t)whose);
}

INLINE vd untag(vd tagged)
{
    return (vd)((vi)tagged & ~(int64_t)UINT8_MAX);
}

INLINE size_t tag_of(const vd *tagged, size_t lane)
{
    return ((const uint8_t *)tagged)[lane * sizeof(double)];
}

/*
 * Moves x[i] onto the point of `column`. Records a fault if x[i] is further from that point than
 * printing could explain, or if the point comes more often than `repeats` allows.
 */
INLINE void take_point(struct check check, vd *x, size_t i, vi column, size_t reach)
{
    const struct axis *axis = &check.group->axis;
    const size_t repeats = check.group->ordered ? 0 : check.group->repeats;
    const vd argument = x[i];
    vd point, tolerance;

    if (axis->points) {
        point = vd_lookup(axis->ascending, column, reach);
        tolerance = vd_lookup(axis->tolerance, column, reach);
    } else {
        /* The inverse of vd_to_index(), since not every path can convert an integer. */
        const vd cells = (vd)(column + (vi)vd_set(0x1p52)) - 0x1p52;

        point = axis->near + axis->width * cells;
        tolerance = vd_set(axis->even_tolerance);
    }
    require(check, vd_at_most(vd_abs(argument - point), tolerance), FAULT_OFF_GRID, argument);
    x[i] = point;
    if (repeats && i >= repeats)
        require(check, vd_less(x[i - repeats], point), FAULT_REPEATED, argument);
}

#endif
