/*
 * Checked ranks for a batch of keys. No position's offset depends on another's, so once the keys
 * are transposed, one permute serves a position of every key in the vector.
 */
#include "lib/kernel/simd.h"

#if LANES > 1

enum { KEYS = 2 * LANES, CHUNK = 8 /* the columns in sixteen bytes */ };

struct sums {
    vw high, low;
    vw previous;
    vw faults; /* in the sign bit: out of order, out of range or not kept */
};

/* Each word of pairs[j] has one key's columns 2j and 2j + 1. */
INLINE void load_pairs(vw pairs[4], const uint16_t *keys, size_t depth)
{
    vw a = vw_load_rows(keys, depth), b = vw_load_rows(keys + depth, depth);
    vw c = vw_load_rows(keys + 2 * depth, depth), d = vw_load_rows(keys + 3 * depth, depth);
    vw ac_low = vw_mix_low(a, c), ac_high = vw_mix_high(a, c);
    vw bd_low = vw_mix_low(b, d), bd_high = vw_mix_high(b, d);

    pairs[0] = vw_mix_low(ac_low, bd_low);
    pairs[1] = vw_mix_high(ac_low, bd_low);
    pairs[2] = vw_mix_low(ac_high, bd_high);
    pairs[3] = vw_mix_high(ac_high, bd_high);
}

INLINE void add_position(struct sums *sums, const struct index *index, size_t row, vw column,
                         size_t reach, bool wide)
{
    /* A permute wraps a wild column, but a gather would follow it. */
    vw safe = reach > VW_REACH ? vw_min(column, (vw){0} + (uint32_t)(index->columns - 1)) : column;
    vw offset = vw_lookup(index->high + row, safe, reach);

    sums->faults |= (column - sums->previous) | offset;
    sums->previous = column;
    sums->high += offset;
    if (wide)
        sums->low += vw_lookup(index->low + row, safe, reach);
}

INLINE bool rank_vector(const struct index *index, const uint16_t *keys, uint64_t *ranks,
                        size_t reach, bool wide)
{
    const size_t depth = index->depth, columns = index->columns;
    struct sums sums = {0};

    for (size_t first = 0, row = 0; first < depth; first += CHUNK) {
        vw pairs[4];

        load_pairs(pairs, keys + first, depth);
        UNROLLED
        for (size_t i = 0; i < CHUNK; i++, row += columns) {
            if (first + i == depth)
                break;
            add_position(&sums, index, row, i % 2 ? pairs[i / 2] >> 16 : pairs[i / 2] & 0xffff,
                         reach, wide);
        }
    }
    UNROLLED
    for (int half = 0; half < 2; half++) {
        vi high = vw_half(sums.high, half);

        if (wide)
            high = (high << INDEX_LOW_BITS) + vw_half(sums.low, half);
        vi_store(ranks + half * LANES, high);
    }
    return !vw_any_negative(sums.faults | ((uint32_t)(columns - 1) - sums.previous));
}

INLINE size_t rank_vectors(const struct index *index, size_t count, const uint16_t *keys,
                           uint64_t *restrict ranks, size_t reach, bool wide)
{
    size_t done = 0;

    while (done + KEYS <= count &&
           rank_vector(index, keys + done * index->depth, ranks + done, reach, wide))
        done += KEYS;
    return done;
}

INLINE size_t rank_by_reach(const struct index *index, size_t count, const uint16_t *keys,
                            uint64_t *ranks, bool wide)
{
    if (index->columns <= 16)
        return rank_vectors(index, count, keys, ranks, 16, wide);
    if (index->columns <= 32)
        return rank_vectors(index, count, keys, ranks, 32, wide);
    if (index->columns <= VW_REACH)
        return rank_vectors(index, count, keys, ranks, VW_REACH, wide);
    return rank_vectors(index, count, keys, ranks, ANY_REACH, wide);
}

#endif

size_t KERNEL(rank)(const struct index *index, size_t count, size_t readable, const uint16_t *keys,
                    uint64_t *ranks)
{
    size_t done = 0;

#if LANES > 1
    /* A key's last chunk reads on into the keys after it, so the last few are left to plain code.
     */
    size_t spare = index->depth < CHUNK / 2 ? CHUNK : 1;
    size_t safe = MIN(count, readable - MIN(readable, spare));

    done = index->low ? rank_by_reach(index, safe, keys, ranks, true)
                      : rank_by_reach(index, safe, keys, ranks, false);
#else
    (void)readable;
#endif
    return done + rank_plain(index, count - done, keys + done * index->depth, ranks + done);
}
