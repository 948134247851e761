/*
 * The stencil of `linear`, which is the Kuhn simplex around a row. Its vertices start at the cell's
 * lower corner, and raise one position at a time, largest fraction first. Of tied fractions the
 * later position goes first, so that a sorted key stays sorted.
 */
#include "lib/grid/kernel/stencil.h"

typedef uint64_t any_word __attribute__((may_alias));

/*
 * Adds a run's share of the lower corner's rank to term 0. The run's arguments are the movers from
 * `first` on. For mover k, weight k gets its tagged fraction, and x[k] is overwritten with its
 * *step*: what raising it by one column adds to the rank.
 *
 * If an argument is `alone` in its run, its offset is its column times a constant, and needs no
 * lookup. Only an `unusual` run is on a long axis or wants `per_widths`.
 */
INLINE void find_cells(struct bundle bundle, struct terms terms, const struct run *run,
                       size_t first, bool evenly, bool alone, bool unusual, size_t reach)
{
    const struct moving_positions moving = moving_positions_of(bundle.layout, run);

    for (size_t i = moving.first, k = first; i < moving.end; i++, k++) {
        const uint64_t *offsets = offsets_at(&moving, i);
        const vi step = vi_set(moving.step ? moving.step : (int64_t)offsets[1]);
        vd *x = bundle.x;

        for (size_t at = 0; at < bundle.vectors * terms.count;
             at += terms.count, x += bundle.stride) {
            const struct place place = evenly ? locate_evenly(&moving.axis, x[i])
                                              : locate_by_search(&moving.axis, x[i], reach);
            vi ends[2];

            if (alone) {
                ends[0] = vi_times(place.cell, step);
                ends[1] = ends[0] + step;
            } else if (unusual && moving.step) {
                ends[0] = place.cell * step;
                ends[1] = ends[0] + step;
            } else {
                vi_lookup_row(ends, 2, offsets, place.cell, reach);
            }
            terms.ranks[at] += ends[0];
            x[k] = (vd)(ends[1] - ends[0]);
            terms.weights[at + k] = tag(place, k);
            if (unusual && terms.per_widths)
                terms.per_widths[at + k] =
                    evenly ? vd_set(moving.axis.even_scale)
                           : vd_lookup(moving.axis.per_width, place.cell, reach);
        }
    }
}

/*
 * Turns sorted, tagged fractions into the ranks and weights of the vertices. It works in place,
 * from the largest fraction down. The lower corner becomes the last term, and the upper corner term
 * 0.
 */
INLINE void list_vertices(any_word *ranks, vd *weights, const vd *steps, size_t movers)
{
    uint64_t rank[LANES];
    vd previous = vd_set(2);

    UNROLLED
    for (size_t lane = 0; lane < LANES; lane++)
        rank[lane] = ranks[lane];
    for (size_t k = movers; k-- > 0;) {
        UNROLLED
        for (size_t lane = 0; lane < LANES; lane++) {
            ranks[(k + 1) * LANES + lane] = rank[lane];
            rank[lane] += ((const any_word *)(steps + tag_of(weights + k, lane)))[lane];
            __asm__("" : "+r"(rank[lane])); /* or the compiler makes a slower vector of these */
        }
        weights[k + 1] = previous - untag(weights[k]);
        previous = untag(weights[k]);
    }
    UNROLLED
    for (size_t lane = 0; lane < LANES; lane++)
        ranks[lane] = rank[lane];
    weights[0] = previous - 1;
}

INLINE void find_all_cells(const struct bundle *bundle, const struct terms *terms, size_t reach)
{
    size_t first = 0;

    FOR_EACH_RUN (run, bundle->layout) {
        if (run->group->on_grid)
            continue;
        const bool evenly = group_scale(run->group)->even_scale != 0;
        const bool alone =
            run->depth == 1 && !run->group->rule && bundle->layout->index.entries <= UINT32_MAX;

        /* With constant flags, the usual cases have no tests in their loops. */
        if (terms->per_widths || bundle->layout->index.positions[run->first].step)
            find_cells(*bundle, *terms, run, first, evenly, evenly && alone, true, reach);
        else if (!evenly)
            find_cells(*bundle, *terms, run, first, false, false, false, reach);
        else if (alone)
            find_cells(*bundle, *terms, run, first, true, true, false, reach);
        else
            find_cells(*bundle, *terms, run, first, true, false, false, reach);
        first += run->depth - run->group->pinned;
    }
}

void KERNEL(linear)(const struct bundle *bundle, const struct terms *terms)
{
    const size_t count = terms->count;

    BY_REACH(bundle->layout, find_all_cells, bundle, terms);
    for (size_t v = 0; v < bundle->vectors; v++)
        KERNEL(sort)(terms->weights + v * count, count - 1);
    for (size_t v = 0; terms->per_widths && v < bundle->vectors; v++)
        for (size_t at = v * count; at + 1 < (v + 1) * count; at++)
            terms->slots[at] = (vi)terms->weights[at] & UINT8_MAX;
    for (size_t v = 0; v < bundle->vectors; v++)
        list_vertices((any_word *)(terms->ranks + v * count), terms->weights + v * count,
                      bundle->x + v * bundle->stride, count - 1);
}
