/*
 * Sums a stencil's entries by their weights. Terms are always added in the same order. A term of
 * weight 0 adds -0, which changes no sum, so an infinite neighbour spoils nothing.
 *
 * The inner functions also return the total of their sums, which is finite only if each sum is.
 */
#include <math.h>

#include "lib/grid/kernel/simd.h"

enum { BLOCK = KERNEL_MAX_LANES, VECTORS = BLOCK / LANES }; /* outputs summed at a time */

/* With one output, a lane is a row. */
INLINE vd combine_rows(const struct stencil *stencil, size_t count, const void *entries,
                       bool is_float32, double *values)
{
    const uint64_t *ranks = stencil->ranks;
    const vd *weights = (const vd *)stencil->weights;
    const size_t terms = stencil->terms;
    vd total = vd_set(0);

    for (size_t row = 0; row < count; row += LANES) {
        vd sum = vd_set(-0.0);

        for (size_t term = 0; term < terms; term++, ranks += LANES, weights++) {
            const vm used = vd_differ(*weights, vd_set(0));
            const vd entry = is_float32 ? vd_gather_floats(used, (const float *)entries, ranks)
                                        : vd_gather(used, (const double *)entries, ranks);

            /* Taking away -x is adding x, and taking away 0 is adding -0. */
            sum -= (vd)vi_where(used, (vi)(-*weights * entry));
        }
        vd_store_part(values + row, sum, count - row);
        total += sum;
    }
    return total;
}

/* With several outputs, a lane is an output. These are one row's terms, which lie LANES apart. */
struct row_terms {
    size_t count;
    const uint64_t *addresses;
    const double *weights;
    const int64_t *slots;
};

/*
 * Turns the stencil's ranks into addresses. A term with no weight gets the address of some zeros.
 * `short_ranks` says that every rank fits 32 bits, which allows a quicker product.
 */
INLINE void find_entries(const struct stencil *stencil, size_t count, const void *entries,
                         size_t size, bool short_ranks)
{
    static double zeros[RANKFS_MAX_OUTPUTS];
    vi *ranks = (vi *)stencil->ranks;
    vd *weights = (vd *)stencil->weights;

    for (size_t i = 0, end = divide_up(count, LANES) * stencil->terms; i < end; i++) {
        const vm used = vd_differ(weights[i], vd_set(0));
        vi offset = vi_times(ranks[i], vi_set((int64_t)size));

        if (!short_ranks)
            offset = vi_where(used, ranks[i]) * (int64_t)size;
        ranks[i] = vi_select(used, offset + (intptr_t)entries, vi_set((intptr_t)zeros));
        weights[i] = vd_select(used, weights[i], vd_set(-0.0));
    }
}

/* Loads up to a vector of an entry's `count` outputs from `first` on. */
INLINE vd load_outputs(const void *entry, bool is_float32, size_t first, size_t count)
{
    return is_float32 ? vd_load_floats((const float *)entry + first, count)
                      : vd_load_part((const double *)entry + first, count);
}

INLINE void load_block(vd block[VECTORS], const void *entry, bool is_float32, size_t first,
                       size_t width)
{
    UNROLLED
    for (size_t v = 0, at = first; v < VECTORS; v++, at += LANES)
        block[v] =
            v * LANES >= width ? vd_set(0) : load_outputs(entry, is_float32, at, width - v * LANES);
}

INLINE void load_slots(vd block[VECTORS], const void *entry, bool is_float32, size_t outputs,
                       const uint8_t *slots)
{
#if LANES > 2
    if (is_float32 && outputs <= BLOCK) {
        vd_shuffle_floats(block, entry, outputs, slots);
        return;
    }
#endif
    (void)outputs;
    UNROLLED
    for (size_t v = 0; v < VECTORS; v++) {
        UNROLLED
        for (size_t lane = 0; lane < LANES; lane++, slots++)
            block[v][lane] =
                is_float32 ? ((const float *)entry)[*slots] : ((const double *)entry)[*slots];
    }
}

/*
 * Sums `width` outputs from `first` on. If `moved`, each output belongs to an argument, and is read
 * from the position that the argument has in that term's key.
 */
INLINE vd combine_block(const struct layout *layout, struct row_terms terms, bool is_float32,
                        bool moved, size_t first, size_t width, double *values)
{
    vd sums[VECTORS], block[VECTORS] = {0}, total = vd_set(-0.0);

    UNROLLED
    for (size_t v = 0; v < VECTORS; v++)
        sums[v] = vd_set(-0.0);
    for (size_t term = 0, at = 0; term < terms.count; term++, at += LANES) {
        const void *entry = (const void *)terms.addresses[at]; // NOLINT(performance-no-int-to-ptr)

        if (moved && term)
            load_slots(block, entry, is_float32, layout->outputs,
                       layout_moves(layout, layout->movers[(term - 1) / 2], terms.slots[at]) +
                           first);
        else
            load_block(block, entry, is_float32, first, width);
        UNROLLED
        for (size_t v = 0; v < VECTORS; v++)
            sums[v] += terms.weights[at] * block[v];
    }
    UNROLLED
    for (size_t v = 0; v < VECTORS; v++)
        if (v * LANES < width) {
            vd_store_part(values + first + v * LANES, sums[v], width - v * LANES);
            total += sums[v];
        }
    return total;
}

INLINE vd combine_outputs(const struct layout *layout, const struct stencil *stencil, size_t count,
                          bool is_float32, bool moved, double *values)
{
    const size_t outputs = layout->outputs;
    vd total = vd_set(0);

    for (size_t row = 0; row < count; row++, values += outputs) {
        const size_t at = row / LANES * stencil->terms * LANES + row % LANES;
        const struct row_terms terms = {stencil->terms, stencil->ranks + at, stencil->weights + at,
                                        moved ? stencil->slots + at : NULL};
        size_t first = 0;

        for (; first + BLOCK <= outputs; first += BLOCK)
            total += combine_block(layout, terms, is_float32, moved, first, BLOCK, values);
        if (first < outputs)
            total +=
                combine_block(layout, terms, is_float32, moved, first, outputs - first, values);
    }
    return total;
}

INLINE vd combine(const struct layout *layout, const struct stencil *stencil, size_t count,
                  const void *entries, bool is_float32, double *values)
{
    if (layout->outputs == 1 && !stencil->slots)
        return combine_rows(stencil, count, entries, is_float32, values);
    find_entries(stencil, count, entries,
                 layout->outputs * (is_float32 ? sizeof(float) : sizeof(double)),
                 layout->index.entries <= UINT32_MAX);
    if (stencil->slots)
        return combine_outputs(layout, stencil, count, is_float32, true, values);
    return combine_outputs(layout, stencil, count, is_float32, false, values);
}

bool KERNEL(combine)(const struct layout *layout, const struct stencil *stencil, size_t count,
                     const void *entries, enum rankfs_type type, double *values)
{
    const vd total = type == RANKFS_FLOAT32
                         ? combine(layout, stencil, count, entries, true, values)
                         : combine(layout, stencil, count, entries, false, values);

    return vm_bits(vd_less(vd_abs(total), vd_set(INFINITY))) == ALL_LANES;
}
