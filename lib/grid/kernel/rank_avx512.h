/*
 * The part of rank.c for AVX-512. Each column takes a 32-bit word, and a position's offsets fit a
 * few registers, so a permute looks them up.
 */
#ifndef LIB_RANK_AVX512_H
#define LIB_RANK_AVX512_H

#include "lib/grid/kernel/simd.h"

/* What is constant for a batch. The last five are known at compile time, as far as can be. */
struct plan {
    const uint32_t *high, *low;
    const struct position *positions;
    size_t depth, columns;
    size_t reach, pitch;
    bool wide, halved, just_sorted;
};

/*
 * What has been gathered of KEYS keys so far. A column is the low half of a word. The high half
 * holds whatever lay beside that column in memory, and is ignored.
 */
struct sums {
    vw high, low;
    vw previous;
    /* Its low half is not 0 for a key that has a column out of order or out of range. */
    vw disorder;
    vw marks; /* has INDEX_NOT_KEPT for a key with a column that is not kept */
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

/* A sorted run is in range if its last column is. Returns what the next column must reach. */
INLINE vw end_run(struct sums *sums, struct plan plan)
{
    sums->disorder |= vw_excess(sums->previous, (vw){0} + (uint32_t)(plan.columns - 1));
    return (vw){0};
}

INLINE void add_position(struct sums *sums, struct plan plan, size_t position, vw column)
{
    const size_t row = position * plan.pitch;
    /* A permute wraps a column that is out of range, but a gather would read outside the table. */
    vw safe = plan.reach > VW_REACH
                  ? vw_min(column & 0xffff, (vw){0} + (uint32_t)(plan.columns - 1))
                  : column;
    vw offset = vw_lookup(plan.high + row, safe, plan.reach);

    if (!plan.just_sorted && !plan.positions[position].follows)
        sums->previous = end_run(sums, plan);
    if (!plan.just_sorted && plan.positions[position].rise)
        sums->previous = vw_step_up(sums->previous);
    sums->disorder |= vw_excess(sums->previous, column);
    sums->previous = column;
    sums->high += offset;
    /*
     * Without halving, only a pinned position can have INDEX_NOT_KEPT, and a single such bit
     * survives in the sum. Two could cancel, so with halving they are collected apart.
     */
    if (plan.halved)
        sums->marks |= offset;
    if (plan.wide)
        sums->low += vw_lookup(plan.low + row, safe, plan.reach);
}

INLINE void add_columns(struct sums *sums, struct plan plan, const uint16_t *keys, size_t first,
                        size_t count)
{
    vw pairs[4];

    load_pairs(pairs, keys + first, plan.depth);
    UNROLLED
    for (size_t i = 0; i < AT_ONCE; i++) {
        if (i == count)
            break;
        add_position(sums, plan, first + i, i % 2 ? pairs[i / 2] >> 16 : pairs[i / 2]);
    }
}

INLINE void store_ranks(const struct sums *sums, struct plan plan, uint64_t *ranks)
{
    UNROLLED
    for (int half = 0; half < 2; half++) {
        vi high = vw_half(sums->high, half);

        if (plan.wide)
            high = (high << INDEX_LOW_BITS) + vw_half(sums->low, half);
        vi_store(ranks + half * LANES, high);
    }
}

INLINE bool are_valid(const struct sums *sums, struct plan plan)
{
    const vw not_kept = (sums->marks | sums->high) >> 31;

    (void)plan;
    return !vw_any_low_half(sums->disorder | not_kept);
}

INLINE size_t plan_and_rank(const struct index *index, size_t count, const uint16_t *keys,
                            uint64_t *ranks, size_t reach, bool wide, bool halved, bool just_sorted)
{
    const struct plan plan = {index->high,
                              index->low,
                              index->positions,
                              index->depth,
                              index->columns,
                              reach,
                              reach > VW_REACH ? index->pitch : reach,
                              wide,
                              halved,
                              just_sorted};

    return rank_vectors(plan, count, keys, ranks);
}

INLINE size_t rank_by_kind(const struct index *index, size_t count, const uint16_t *keys,
                           uint64_t *ranks, size_t reach)
{
    if (!index->just_sorted)
        return index->low ? plan_and_rank(index, count, keys, ranks, reach, true, true, false)
                          : plan_and_rank(index, count, keys, ranks, reach, false, true, false);
    if (index->low)
        return plan_and_rank(index, count, keys, ranks, reach, true, true, true);
    return index->halved ? plan_and_rank(index, count, keys, ranks, reach, false, true, true)
                         : plan_and_rank(index, count, keys, ranks, reach, false, false, true);
}

static size_t rank_by_reach(const struct index *index, size_t count, const uint16_t *keys,
                            uint64_t *ranks)
{
    if (index->columns <= 16)
        return rank_by_kind(index, count, keys, ranks, 16);
    if (index->columns <= 32)
        return rank_by_kind(index, count, keys, ranks, 32);
    if (index->columns <= VW_REACH)
        return rank_by_kind(index, count, keys, ranks, VW_REACH);
    return rank_by_kind(index, count, keys, ranks, ANY_REACH);
}

#endif
