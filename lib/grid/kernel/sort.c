/*
 * Sorts each lane of some vectors by itself, with Batcher's merge exchange. Which pairs it compares
 * depends only on the count, so a short sort is unrolled and runs in registers.
 */
#include "lib/grid/kernel/simd.h"

enum { SHORT = 16 };

/*
 * The pairs that sort_long() compares when it sorts sixteen. Each hexadecimal digit is one place of
 * a pair. A shorter sort skips the pairs that reach past its end.
 */
static const uint8_t network[] = {
    0x08, 0x19, 0x2a, 0x3b, 0x4c, 0x5d, 0x6e, 0x7f, 0x04, 0x15, 0x26, 0x37, 0x8c, 0x9d, 0xae, 0xbf,
    0x48, 0x59, 0x6a, 0x7b, 0x02, 0x13, 0x46, 0x57, 0x8a, 0x9b, 0xce, 0xdf, 0x28, 0x39, 0x6c, 0x7d,
    0x24, 0x35, 0x68, 0x79, 0xac, 0xbd, 0x01, 0x23, 0x45, 0x67, 0x89, 0xab, 0xcd, 0xef, 0x18, 0x3a,
    0x5c, 0x7e, 0x14, 0x36, 0x58, 0x7a, 0x9c, 0xbe, 0x12, 0x34, 0x56, 0x78, 0x9a, 0xbc, 0xde,
};

/* Puts places i and j in order. A `payload`, if there is one, moves with them and breaks ties. */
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

/*
 * Algorithm 5.2.2M of Knuth's The Art of Computer Programming, with his p, q and r. The innermost
 * loop visits just those i for which (i & p) == r.
 */
INLINE void sort_long(vd *order, vi *payload, size_t count)
{
    const size_t top = (size_t)1 << (63 - __builtin_clzll(count - 1));

    for (size_t p = top; p; p /= 2)
        for (size_t q = top, r = 0, gap = p; gap; gap = q - p, q /= 2, r = p)
            for (size_t i = r; i + gap < count; i++, i += (i & p) ^ r)
                exchange_with(order, payload, i, i + gap);
}

INLINE void sort_short(vd *order, vi *payload, size_t count)
{
    vd x[SHORT];
    vi carried[SHORT];

    UNROLLED
    for (size_t i = 0; i < count; i++) {
        x[i] = order[i];
        carried[i] = payload ? payload[i] : vi_set(0);
    }
    UNROLLED
    for (size_t k = 0; k < COUNT_OF(network); k++)
        if (network[k] % SHORT < count)
            exchange_with(x, payload ? carried : NULL, network[k] / SHORT, network[k] % SHORT);
    UNROLLED
    for (size_t i = 0; i < count; i++) {
        order[i] = x[i];
        if (payload)
            payload[i] = carried[i];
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
