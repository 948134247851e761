/*
 * Makes the stencil of some rows. This file finds the share of the rank that comes from arguments
 * that are rounded or exact. linear.c and quadratic.c add the terms for interpolated arguments.
 */
#include <math.h>

#include "lib/grid/kernel/stencil.h"

/* The nearest column that a position keeps, and that is not below the one before. */
INLINE vi nearest_kept(const struct axis *axis, int64_t stride, vd x, vi cell, vi previous,
                       size_t reach)
{
    const vi last = vi_set((int64_t)axis->columns - 1);
    const vi below = cell & -stride; /* a stride is a power of two */
    vi above = below + stride;
    vi least = (previous + (stride - 1)) & -stride;

    above = vi_select(vi_less(above, last), above, last);
    least = vi_select(vi_less(least, last), least, last);

    vd from = vd_lookup(axis->ascending, below, reach);
    vd to = vd_lookup(axis->ascending, above, reach);
    vi column = vi_select(vd_less(vd_set(0.5), snap(axis, (x - from) / (to - from))), above, below);
    return vi_select(vi_less(column, least), least, column);
}

/*
 * Adds a run's share of the nearest key's rank to term 0. With `evenly`, the axis is even and keeps
 * every column, so rounding needs no search for the cell.
 */
INLINE void round_run(struct bundle bundle, struct terms terms, const struct run *run, bool on_grid,
                      bool evenly, size_t reach)
{
    struct moving_positions moving = moving_positions_of(bundle.layout, run);
    const struct axis *axis = &moving.axis;
    const struct position *positions = bundle.layout->index.positions;
    vi previous[KERNEL_MOST_BUNDLE / LANES]; /* by vector: the column of the position before */

    if (on_grid)
        moving.axis = run->group->axis;
    for (size_t v = 0; !evenly && v < bundle.vectors; v++)
        previous[v] = vi_set(0);
    for (size_t i = moving.first; i < moving.end; i++) {
        const uint64_t *offsets = offsets_at(&moving, i);
        const int64_t stride = positions[i].stride, step = (int64_t)positions[i].step;
        vd *x = bundle.x;

        for (size_t v = 0; v < bundle.vectors; v++, x += bundle.stride) {
            vi column;

            if (evenly)
                column = nearest_evenly(axis, x[i]);
            else if (stride > 1)
                column = nearest_kept(axis, stride, x[i], locate(axis, x[i], reach).cell,
                                      previous[v], reach);
            else
                column = nearer(locate(axis, x[i], reach));
            if (!evenly)
                previous[v] = column;
            if (step)
                terms.ranks[v * terms.count] += column * step;
            else
                terms.ranks[v * terms.count] += vi_lookup(offsets, column, reach);
            if (on_grid)
                take_point((struct check){bundle.fault, run->group, bundle.row + v * LANES},
                           x + run->first, i - run->first, column, reach);
        }
    }
}

/*
 * Checks a group that has a rule, at the first of its runs. If its arguments must be points, adds
 * its share of the rank and returns true. Otherwise it is a mixture: its arguments become running
 * totals, which are still to be rounded or interpolated.
 */
static bool apply_rule(const struct bundle *bundle, const struct terms *terms,
                       const struct run *run, enum rankfs_method method)
{
    const struct group *group = run->group;
    const bool on_grid = group->on_grid || method == RANKFS_ONGRID;

    for (size_t v = 0; run->first == group->first && v < bundle->vectors; v++) {
        const struct check check = {bundle->fault, group, bundle->row + v * LANES};
        vd *x = bundle->x + v * bundle->stride + group->first;

        if (on_grid)
            terms->ranks[v * terms->count] += KERNEL(rank_by_rule)(check, x);
        else
            KERNEL(check_mixture)(check, x, true);
    }
    return on_grid;
}

/* Puts in term 0 the share of the rank that is not interpolated. */
INLINE void round_runs(const struct bundle *bundle, const struct terms *terms,
                       enum rankfs_method method, size_t reach)
{
    for (size_t v = 0; v < bundle->vectors; v++)
        terms->ranks[v * terms->count] = vi_set(0);
    FOR_EACH_RUN (run, bundle->layout) {
        const struct axis *axis =
            method == RANKFS_ONGRID ? &run->group->axis : group_scale(run->group);
        const bool evenly = axis->even_scale && !run->group->halved;

        if (run->group->rule && apply_rule(bundle, terms, run, method))
            continue;
        if (run->group->on_grid || method == RANKFS_ONGRID)
            round_run(*bundle, *terms, run, true, evenly, reach);
        else if (method == RANKFS_NEAREST && evenly)
            round_run(*bundle, *terms, run, false, true, reach);
        else if (method == RANKFS_NEAREST)
            round_run(*bundle, *terms, run, false, false, reach);
    }
}

/* Replaces each argument under `log_axis` by its logarithm. */
static void take_logarithms(const struct bundle *bundle)
{
    FOR_EACH_RUN (run, bundle->layout) {
        const struct axis *scale = &run->group->logarithms;

        for (size_t v = 0; scale->columns && v < bundle->vectors; v++)
            for (size_t i = 0; i < run->depth; i++) {
                vd *x = bundle->x + v * bundle->stride + run->first + i;

                for (size_t lane = 0; lane < LANES; lane++)
                    (*x)[lane] = scale->sign * log(scale->sign * (*x)[lane]);
                *x = vd_min(vd_max(*x, vd_set(scale->near)), vd_set(scale->far));
            }
    }
}

struct fault KERNEL(stencil)(const struct layout *layout, const struct intake *intake,
                             enum rankfs_method method, const struct stencil *stencil)
{
    struct fault fault = {0};

    for (size_t row = 0; !fault.kind && row < intake->count; row += intake->bundle) {
        const size_t at = row * stencil->terms;
        const struct bundle bundle = bundle_at(layout, intake, row, &fault);
        const struct terms terms = {stencil->terms, (vi *)(stencil->ranks + at),
                                    (vd *)(stencil->weights + at),
                                    stencil->slots ? (vi *)(stencil->slots + at) : NULL,
                                    stencil->per_widths ? (vd *)(stencil->per_widths + at) : NULL};

        KERNEL(prepare)(&bundle, intake);
        if (layout->has_logarithms && method != RANKFS_ONGRID)
            take_logarithms(&bundle);
        BY_REACH(layout, round_runs, &bundle, &terms, method);
        if (method == RANKFS_LINEAR)
            KERNEL(linear)(&bundle, &terms);
        else if (method == RANKFS_QUADRATIC)
            KERNEL(quadratic)(&bundle, &terms);
    }
    return fault;
}
