/* Sorting each lane of some vectors by itself. */
#ifndef LIB_SORT_H
#define LIB_SORT_H

#include "lib/grid/kernel/simd.h"

INLINE void exchange(vd *order, vi *payload, size_t i, size_t j)
{
    const vd a = order[i], b = order[j];

    order[i] = vd_min(b, a);
    order[j] = vd_max(a, b);
    if (payload) {
        const vi change = vi_where(vd_less(b, a), payload[i] ^ payload[j]);

        payload[i] ^= change;
        payload[j] ^= change;
    }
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
            for (size_t i = r; i + gap < count; i++, i += (i & p) ^ r)
                exchange(order, payload, i, i + gap);
}

#endif
