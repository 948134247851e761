/*
 * The stencil of `quadratic`. Term 0 is the *centre*, which is the nearest entry. Each mover adds
 * two terms, its *sides*, which correct the centre along a parabola, or along a line if the axis
 * has only two columns.
 */
#include "lib/grid/kernel/stencil.h"

/* Returns an argument's nearest column, and gives the weights of that column's two sides. */
INLINE vi weigh_sides(const struct axis *axis, vd x, struct place place, vd *weights, size_t reach)
{
    const vm between = vd_less(vd_abs(place.one_and_fraction - 1.5), vd_set(0.5));
    const vi column = nearer(place);
    vi points[3];

    vi_lookup_row(points, 3, (const void *)(axis->ascending - 1), column, reach);
    const vd from_centre = vd_select(between, x - (vd)points[1], vd_set(0));
    UNROLLED
    for (size_t side = 0; side < 2; side++) {
        vd rise = from_centre;

        if (axis->columns > 2)
            rise *= from_centre - ((vd)points[side ? 0 : 2] - (vd)points[1]);
        weights[side] = rise * vd_lookup(axis->per_side[side], column, reach);
    }
    return column;
}

/*
 * The same for an even axis, with no tables. At an end of the axis, the missing side is replaced by
 * the point two columns in. The usual formula happens to give that point's weight, so only the
 * other side needs a formula of its own.
 */
INLINE vi weigh_sides_evenly(const struct axis *axis, vd x, vd *weights)
{
    const vd cells = in_cells(axis, x), whole = cut_fraction(axis, past_half(axis, cells));
    const vd from_centre = cells - whole, half = 0.5 * from_centre;
    const vd down = half * from_centre - half, up = half * from_centre + half;

    weights[0] =
        vd_select(vd_less(whole, vd_set(axis->snap + (double)(int64_t)(axis->columns - 1))), down,
                  -2 * up - from_centre);
    weights[1] = vd_select(vd_less(vd_set(axis->snap), whole), up, from_centre - 2 * down);
    return whole_cells(axis, whole);
}

/*
 * Parks each argument's place in the first of its two terms. A search mostly waits for loads, and
 * in this short loop the processor can overlap several searches.
 */
INLINE void find_places(struct bundle bundle, struct terms terms,
                        const struct moving_positions *moving, size_t term, size_t reach)
{
    for (size_t i = moving->first; i < moving->end; i++, term += 2)
        for (size_t v = 0, at = term; v < bundle.vectors; v++, at += terms.count) {
            const struct place place =
                locate(&moving->axis, bundle.x[v * bundle.stride + i], reach);

            terms.ranks[at] = place.cell;
            terms.weights[at] = place.one_and_fraction;
        }
}

/*
 * Replaces a run's arguments by their nearest columns, and adds their share of the rank to term 0.
 * Each argument has two terms, from `term` on. Their weights become those of its sides. Their ranks
 * become, for now, what moving one column down and one column up adds to the centre's rank.
 */
INLINE void find_centre(struct bundle bundle, struct terms terms, const struct run *run,
                        size_t term, bool evenly, size_t reach)
{
    const struct moving_positions moving = moving_positions_of(bundle.layout, run);

    if (!evenly)
        find_places(bundle, terms, &moving, term, reach);
    for (size_t i = moving.first; i < moving.end; i++, term += 2) {
        const uint64_t *offsets = offsets_at(&moving, i);
        vd *x = bundle.x + i;

        for (size_t at = 0; at < bundle.vectors * terms.count;
             at += terms.count, x += bundle.stride) {
            vd *weights = terms.weights + at + term;
            vi column, around[3];

            if (evenly)
                column = weigh_sides_evenly(&moving.axis, *x, weights);
            else
                column =
                    weigh_sides(&moving.axis, *x, (struct place){terms.ranks[at + term], *weights},
                                weights, reach);
            if (moving.step)
                for (int64_t k = 0; k < 3; k++)
                    around[k] = (column + (k - 1)) * moving.step;
            else
                vi_lookup_row(around, 3, offsets - 1, column, reach);
            terms.ranks[at + term] = around[0] - around[1];
            terms.ranks[at + term + 1] = around[2] - around[1];
            terms.ranks[at] += around[1];
            *x = (vd)column;
        }
    }
}

/*
 * An argument in an end column has a side two columns in. This is what the second of those two
 * moves adds to the rank: `up` from the first column, and `down` from the last.
 */
struct second_moves {
    vi up, down;
};

INLINE struct second_moves find_second_moves(const struct moving_positions *moving,
                                             const vi *columns)
{
    const int64_t last = (int64_t)moving->axis.columns - 1;
    struct second_moves second = {vi_set(moving->step), vi_set(-moving->step)};

    if (moving->step)
        return second;
    for (size_t i = moving->first, j = moving->end - 1; i < moving->end; i++, j--) {
        const uint64_t *low = offsets_at(moving, i), *high = offsets_at(moving, j);

        second.up = vi_select(vi_less(columns[i], vi_set(2)), vi_set((int64_t)(low[2] - low[1])),
                              second.up);
        second.down = vi_select(vi_less(columns[j], vi_set(last - 1)), second.down,
                                vi_set((int64_t)(high[last - 2] - high[last - 1])));
    }
    return second;
}

/*
 * Finishes the ranks of a run's sides. A moved key must be sorted again. So when several positions
 * are tied in one column, moving any of them up is moving the last, and moving any down is moving
 * the first. Tied positions thus share two entries, whose ranks are known at the last of them.
 *
 * If `shared`, that last position also gets all their weight. A term that is left with no weight
 * gets the centre's rank, since its own may be out of range. Returns `own`, the centre's weight,
 * less the weights of the sides.
 */
INLINE vd join_ties(const struct moving_positions *moving, const vi *columns, vi centre, vd own,
                    vi *ranks, vd *weights, bool shared)
{
    const vi last = vi_set((int64_t)moving->axis.columns - 1);
    const struct second_moves second = find_second_moves(moving, columns);
    vd sums[2] = {vd_set(0), vd_set(0)};
    vi down = vi_set(0);
    vm ties_next = vi_less(last, down);

    for (size_t i = moving->first; i < moving->end; i++, ranks += 2, weights += 2) {
        const vi column = columns[i], up = ranks[1];

        down = vi_select(ties_next, down, ranks[0]);
        ties_next = vi_equal(column, i + 1 < moving->end ? columns[i + 1] : vi_set(-1));
        vi steps[] = {vi_select(vi_equal(column, vi_set(0)), up + second.up, down),
                      vi_select(vi_equal(column, last), down + second.down, up)};
        UNROLLED
        for (size_t side = 0; side < 2; side++) {
            own -= weights[side];
            sums[side] += weights[side];
            if (shared) {
                weights[side] = vd_unless(ties_next, sums[side]);
                steps[side] = vi_where(vd_differ(weights[side], vd_set(0)), steps[side]);
            }
            sums[side] = (vd)vi_where(ties_next, (vi)sums[side]);
            ranks[side] = centre + steps[side];
        }
    }
    return own;
}

/*
 * For `outputs = each`. Tied arguments share two entries, but each reads their outputs in a
 * different order. So each gets its own copy of the two ranks, and as its slot the position that it
 * would be sorted to.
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
        const vm ties_next = vi_equal(columns[i], i + 1 < end ? columns[i + 1] : vi_set(-1));

        highest = vi_select(ties_next, highest, vi_set((int64_t)i));
        slots[t + 1] = vi_select(vi_equal(columns[i], vi_set(last)), first_far, highest);
        ranks[t] = vi_select(ties_next, ranks[next], ranks[t]);
        ranks[t + 1] = vi_select(ties_next, ranks[next + 1], ranks[t + 1]);
    }
}

INLINE void find_centres(const struct bundle *bundle, const struct terms *terms, size_t reach)
{
    size_t term = 1;

    FOR_EACH_RUN (run, bundle->layout) {
        if (run->group->on_grid)
            continue;
        if (group_scale(run->group)->even_scale && run->group->axis.columns > 2)
            find_centre(*bundle, *terms, run, term, true, reach);
        else
            find_centre(*bundle, *terms, run, term, false, reach);
        term += 2 * (run->depth - run->group->pinned);
    }
}

INLINE void join_run(struct bundle bundle, struct terms terms,
                     const struct moving_positions *moving, size_t term, bool shared)
{
    for (size_t v = 0, at = 0; v < bundle.vectors; v++, at += terms.count) {
        const vi *columns = (const vi *)bundle.x + v * bundle.stride;
        vi *ranks = terms.ranks + at;
        vd *weights = terms.weights + at;

        weights[0] =
            join_ties(moving, columns, ranks[0], weights[0], ranks + term, weights + term, shared);
        if (!shared)
            find_slots(moving->first, moving->end, (int64_t)moving->axis.columns - 1, columns,
                       ranks + term, terms.slots + at + term);
    }
}

/* For a run of one position. Making its length a constant removes the loops. */
INLINE void join_lone(const struct bundle *bundle, const struct terms *terms,
                      struct moving_positions moving, size_t term)
{
    moving.end = moving.first + 1;
    join_run(*bundle, *terms, &moving, term, true);
}

void KERNEL(quadratic)(const struct bundle *bundle, const struct terms *terms)
{
    size_t term = 1;

    BY_REACH(bundle->layout, find_centres, bundle, terms);
    for (size_t v = 0; v < bundle->vectors; v++)
        terms->weights[v * terms->count] = vd_set(1);
    FOR_EACH_RUN (run, bundle->layout) {
        const struct moving_positions moving = moving_positions_of(bundle->layout, run);

        if (run->group->on_grid)
            continue;
        if (terms->slots)
            join_run(*bundle, *terms, &moving, term, false);
        else if (run->depth == 1 && !run->group->pinned)
            join_lone(bundle, terms, moving, term);
        else
            join_run(*bundle, *terms, &moving, term, true);
        term += 2 * (moving.end - moving.first);
    }
}
