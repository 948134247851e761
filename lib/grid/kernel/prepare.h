/* Raw rows to sorted vectors on the ascending axis, with `lead` and `tail` applied. */
#ifndef LIB_PREPARE_H
#define LIB_PREPARE_H

#include <math.h>

#include "lib/grid/kernel/simd.h"

#define ALL_LANES ((1U << LANES) - 1)

/* Keeps the fault of the first lane that is not `fine`, unless an earlier lane has one. */
INLINE void require(struct fault *fault, vm fine, enum fault_kind kind, vd argument)
{
    unsigned bad = ~vm_bits(fine) & ALL_LANES;

    if (__builtin_expect(!bad, 1))
        return;
    size_t lane = __builtin_ctz(bad);
    if (!fault->kind || lane < fault->row)
        *fault = (struct fault){kind, lane, vd_lane(argument, lane)};
}

/*
 * Batcher's merge exchange, which sorts any count with comparisons fixed in advance. It puts
 * `order` in rising order, and moves `payload` with it if there is one.
 */
INLINE void sort_lanes(vd *order, vi *payload, size_t count)
{
    size_t top = count < 2 ? 0 : (size_t)1 << (63 - __builtin_clzll(count - 1));

    for (size_t p = top; p; p /= 2)
        for (size_t q = top, r = 0, gap = p; gap; gap = q - p, q /= 2, r = p)
            for (size_t i = r; i + gap < count; i++, i += (i & p) ^ r) {
                vd a = order[i], b = order[i + gap];

                order[i] = vd_min(a, b);
                order[i + gap] = vd_max(b, a);
                if (payload) {
                    vi change = vi_where(vd_less(b, a), payload[i] ^ payload[i + gap]);

                    payload[i] ^= change;
                    payload[i + gap] ^= change;
                }
            }
}

/* Returns whether every row was sorted already. One with a NaN is not. */
INLINE bool load_rows(vd *x, const double *rows, size_t count, size_t length, double sign)
{
    vd previous = vd_set(-INFINITY);
    vm sorted = vd_at_most(previous, vd_set(0));

    for (size_t first = 0; first < length; first += LANES) {
        vd columns[LANES];

        load_columns(columns, rows, count, length, first);
        /*
         * We read in bursts with much work between, which the processor's own prefetching
         * trails.
         */
        UNROLLED
        for (size_t i = 0; i < LANES * LANES; i += 8)
            prefetch_at((uintptr_t)rows + ((2 * length + first) * LANES + i) * sizeof *rows);
        UNROLLED
        for (size_t j = 0; j < LANES; j++) {
            if (first + j == length)
                break;
            x[first + j] = columns[j] * sign;
            sorted = vm_and(sorted, vd_at_most(previous, x[first + j]));
            previous = x[first + j];
        }
    }
    return vm_bits(sorted) == ALL_LANES;
}

/* Applies `lead` to the first `kept` arguments, and returns what it makes of the last of all. */
INLINE vd apply_lead(const struct layout *layout, vd *x, size_t kept, vd last, struct fault *fault)
{
    const vd first = x[0], lead = first * layout->axis.sign;

    if (layout->lead < RANKFS_LEAD_SUBTRACT)
        return last;
    require(fault, vd_less(vd_abs(lead), vd_set(INFINITY)), FAULT_BAD_LEAD, lead);
    if (layout->lead == RANKFS_LEAD_SUBTRACT) {
        for (size_t i = 0; i < kept; i++)
            x[i] -= first;
        return last - first;
    }
    require(fault, vd_less(vd_set(0), lead), FAULT_BAD_LEAD, lead);
    for (size_t i = 0; i < kept; i++)
        x[i] /= lead;
    return last / lead;
}

/*
 * Fills x[0] to x[width - 1] for up to LANES rows from `row` on. Even a refused lane is left in
 * range. The ends give a little: for rounding in `lead`, or for printed numbers if `on_grid`.
 */
INLINE void prepare(const struct layout *layout, const struct rows *rows, size_t row, size_t width,
                    bool on_grid, struct fault *fault)
{
    const struct axis *axis = &layout->axis;
    const size_t length = rows->length, kept = MIN(length, width), end = axis->columns - 1;
    const double near = axis->ascending[0], far = axis->ascending[end];
    const double near_give = on_grid ? axis->tolerance[0] : 0;
    const double far_give = on_grid ? axis->tolerance[end] : 1e-12 * (far - near);
    vd *x = (vd *)rows->scratch;

    if (!load_rows(x, rows->arguments + row * length, rows->count - row, length, axis->sign)) {
        for (size_t i = 0; i < length; i++)
            require(fault, vd_at_most(x[i], vd_set(INFINITY)), FAULT_NAN, x[i]);
        sort_lanes(x, NULL, length);
    }
    vd last = apply_lead(layout, x, kept, x[length - 1], fault);

    require(fault, vd_at_most(vd_set(near - near_give), x[0]), FAULT_PAST_NEAR, x[0] * axis->sign);
    if (layout->index.pinned) {
        require(fault, vd_at_most(x[0], vd_set(near + near_give)), FAULT_NOT_PINNED,
                x[0] * axis->sign);
        x[0] = vd_set(near);
    }
    if (layout->tail == RANKFS_TAIL_STRICT)
        require(fault, vd_at_most(last, vd_set(far + far_give)), FAULT_PAST_FAR, last * axis->sign);
    for (size_t i = 0; i < kept; i++)
        x[i] = vd_min(vd_max(x[i], vd_set(near)), vd_set(far));
    for (size_t i = kept; i < width; i++)
        x[i] = vd_set(far);
}

#endif
