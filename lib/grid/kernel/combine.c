/*
 * Entries and their weights to values. Terms are always added in order, and one of weight 0 is left
 * out, so that an infinite neighbour spoils nothing. A sum starts at -0, which changes no entry.
 */
#include "lib/grid/kernel/simd.h"

/* With one output, a lane is a row. */
INLINE void combine_rows(const struct stencil *stencil, size_t count, const void *entries,
                         bool single, double *values)
{
    const vi *ranks = (const vi *)stencil->ranks;
    const vd *weights = (const vd *)stencil->weights;
    const size_t terms = stencil->terms;

    for (size_t row = 0; row < count; row += LANES) {
        vd sum = vd_set(-0.0);

        for (size_t term = 0; term < terms; term++, ranks++, weights++) {
            vm used = vd_differ(*weights, vd_set(0));
            vd entry = single ? vd_gather_floats(used, (const float *)entries, *ranks)
                              : vd_gather(used, (const double *)entries, *ranks);

            sum = vd_select(used, sum + *weights * entry, sum);
        }
        vd_store_part(values + row, sum, count - row);
    }
}

/* With several, a lane is an output. These are one row's terms, which lie LANES apart. */
struct terms {
    size_t count, outputs;
    const uint64_t *ranks; /* all valid */
    const double *weights;
    const int64_t *slots;
    const void *entries;
    bool single;
};

/* Adds a term's outputs from `first` on to `sum`. */
INLINE vd add_term(struct terms terms, size_t term, size_t first, vd sum)
{
    const size_t at = terms.ranks[term * LANES] * terms.outputs + first,
                 left = terms.outputs - first;
    const vd weight = vd_set(terms.weights[term * LANES]);
    const vd entry = terms.single ? vd_load_floats((const float *)terms.entries + at, left)
                                  : vd_load_part((const double *)terms.entries + at, left);

    return vd_select(vd_differ(weight, vd_set(0)), sum + weight * entry, sum);
}

INLINE void combine_outputs(struct terms terms, double *values)
{
    for (size_t first = 0; first < terms.outputs; first += LANES) {
        vd sum = vd_set(-0.0);

        for (size_t term = 0; term < terms.count; term++)
            sum = add_term(terms, term, first, sum);
        vd_store_part(values + first, sum, terms.outputs - first);
    }
}

/* The outputs at `slot` of the entry that starts at element `at`. */
INLINE vd pick_outputs(struct terms terms, size_t at, vi slot, vm used)
{
    const float *floats = (const float *)terms.entries + at;
    const double *doubles = (const double *)terms.entries + at;

#if LANES == 8
    if (terms.outputs <= LANES)
        return vd_permute(terms.single ? vd_load_floats(floats, terms.outputs)
                                       : vd_load_part(doubles, terms.outputs),
                          slot);
#endif
    return terms.single ? vd_gather_floats(used, floats, slot) : vd_gather(used, doubles, slot);
}

/*
 * An argument that moved to another slot has its output there, and those that it passed have theirs
 * one slot nearer to where it was. So each output is taken from where its argument went.
 */
INLINE vd add_moved_term(struct terms terms, size_t term, size_t mover, size_t first, vd sum)
{
    const vi own = vi_lanes + (int64_t)first, from = vi_set((int64_t)mover);
    const vi to = vi_set(terms.slots[term * LANES]), one = vi_set(1);
    const vi without = own - vi_where(vi_less(from, own), one);
    const vi slot =
        vi_select(vi_equal(own, from), to, without + 1 - vi_where(vi_less(without, to), one));
    const size_t at = terms.ranks[term * LANES] * terms.outputs;
    const vd weight = vd_set(terms.weights[term * LANES]);
    const vm used =
        vm_and(vd_differ(weight, vd_set(0)), vi_less(own, vi_set((int64_t)terms.outputs)));
    const vd entry = pick_outputs(terms, at, slot, used);

    return vd_select(used, sum + weight * entry, sum);
}

INLINE void combine_moved(struct terms terms, const uint8_t *movers, double *values)
{
    for (size_t first = 0; first < terms.outputs; first += LANES) {
        vd sum = add_term(terms, 0, first, vd_set(-0.0));

        for (size_t term = 1; term < terms.count; term += 2) {
            sum = add_moved_term(terms, term, movers[term / 2], first, sum);
            sum = add_moved_term(terms, term + 1, movers[term / 2], first, sum);
        }
        vd_store_part(values + first, sum, terms.outputs - first);
    }
}

INLINE void combine(const struct layout *layout, const struct stencil *stencil, size_t count,
                    const void *entries, bool single, double *values)
{
    const size_t outputs = layout->outputs, each = stencil->terms;

    if (outputs == 1) {
        combine_rows(stencil, count, entries, single, values);
        return;
    }
    for (size_t i = 0; i < divide_up(count, LANES) * each; i++) {
        vi *ranks = (vi *)stencil->ranks + i;

        *ranks = vi_where(vd_differ(((const vd *)stencil->weights)[i], vd_set(0)), *ranks);
    }
    for (size_t row = 0; row < count; row++, values += outputs) {
        const size_t at = row / LANES * each * LANES + row % LANES;
        struct terms terms = {each,    outputs, stencil->ranks + at, stencil->weights + at, NULL,
                              entries, single};

        if (stencil->slots) {
            terms.slots = stencil->slots + at;
            combine_moved(terms, layout->movers, values);
        } else {
            combine_outputs(terms, values);
        }
    }
}

void KERNEL(combine)(const struct layout *layout, const struct stencil *stencil, size_t count,
                     const void *entries, enum rankfs_type type, double *values)
{
    if (type == RANKFS_FLOAT32)
        combine(layout, stencil, count, entries, true, values);
    else
        combine(layout, stencil, count, entries, false, values);
}
