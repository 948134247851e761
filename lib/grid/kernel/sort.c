/*
 * Sorting each lane of some vectors by itself, with Batcher's merge exchange, whose comparisons are
 * fixed by the count alone. So a short sort is written out whole, and runs in registers.
 */
#include "lib/grid/kernel/simd.h"

enum { SHORT_BITS = 4, SHORT = 1 << SHORT_BITS };

INLINE void exchange_with(vd *order, vi *payload, size_t i, size_t j)
{
    const vd a = order[i], b = order[j];

    exchange(order, i, j);
    if (payload) {
        const vm tied = vm_and(vd_at_most(b, a), vi_less(payload[j], payload[i]));
        const vi change = vi_where(vm_or(vd_less(b, a), tied), payload[i] ^ payload[j]);

        payload[i] ^= change;
        payload[j] ^= change;
    }
}

INLINE void sort_long(vd *order, vi *payload, size_t count)
{
    const size_t top = (size_t)1 << (63 - __builtin_clzll(count - 1));

    for (size_t p = top; p; p /= 2)
        for (size_t q = top, r = 0, gap = p; gap; gap = q - p, q /= 2, r = p)
            for (size_t i = r; i + gap < count; i++, i += (i & p) ^ r)
                exchange_with(order, payload, i, i + gap);
}

/* The same comparisons, in loops that a compiler can count. */
INLINE void sort_short(vd *order, vi *payload, size_t count)
{
    vd x[SHORT];
    vi with[SHORT];

    UNROLLED
    for (size_t i = 0; i < count; i++) {
        x[i] = order[i];
        with[i] = payload ? payload[i] : vi_set(0);
    }
    UNROLLED
    for (int a = SHORT_BITS - 1; a >= 0; a--) {
        UNROLLED
        for (int b = SHORT_BITS; b > a; b--) {
            const size_t p = 1U << a, r = b < SHORT_BITS ? p : 0, gap = r ? (1U << b) - p : p;

            UNROLLED
            for (size_t i = 0; i < SHORT; i++)
                if ((i & p) == r && i + gap < count)
                    exchange_with(x, payload ? with : NULL, i, i + gap);
        }
    }
    UNROLLED
    for (size_t i = 0; i < count; i++) {
        order[i] = x[i];
        if (payload)
            payload[i] = with[i];
    }
}

#define CASE(count)                        \
    case count:                            \
        sort_short(order, payload, count); \
        return

INLINE void sort(vd *order, vi *payload, size_t count)
{
    switch (count) {
    case 0:
    case 1:
        return;
        CASE(2);
        CASE(3);
        CASE(4);
        CASE(5);
        CASE(6);
        CASE(7);
        CASE(8);
        CASE(9);
        CASE(10);
        CASE(11);
        CASE(12);
        CASE(13);
        CASE(14);
        CASE(15);
        CASE(16);
    default:
        sort_long(order, payload, count);
    }
}

void KERNEL(sort)(vd *order, size_t count)
{
    sort(order, NULL, count);
}

__attribute__((nonnull)) void KERNEL(sort_with)(vd *order, vi *payload, size_t count)
{
    sort(order, payload, count);
}
