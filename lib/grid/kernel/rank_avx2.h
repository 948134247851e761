/*
 * The part of rank.c for AVX2. Its permutes reach only eight words, and are slow on many
 * processors. Its byte shuffle reaches sixteen bytes and is quick. So the offsets are cut into
 * *planes*, one for each of their bytes, and each plane is looked up and summed by itself.
 */
#ifndef LIB_RANK_AVX2_H
#define LIB_RANK_AVX2_H

#include "lib/grid/kernel/simd.h"

enum { MOST_PLANES = 6 };

/* What is constant for a batch. The last three are known at compile time. */
struct plan {
    const uint8_t *bytes;
    const struct position *positions;
    size_t depth, columns;
    size_t reach, planes;
    bool just_sorted;
};

/* What has been gathered of KEYS keys so far. Each vector has 16 bits for each key. */
struct sums {
    vi planes[MOST_PLANES];
    vi previous;
    /* Not 0 for a key that has a column out of order or out of range. */
    vi disorder;
};

/* Transposes AT_ONCE columns of KEYS keys, so that each vector holds one position of every key. */
INLINE void load_columns_of_keys(vi columns[AT_ONCE], const uint16_t *keys, size_t depth)
{
    vi a[AT_ONCE], b[AT_ONCE];

    UNROLLED
    for (size_t r = 0; r < AT_ONCE; r++)
        a[r] = _mm256_loadu2_m128i((const void *)(keys + (r + AT_ONCE) * depth),
                                   (const void *)(keys + r * depth));
    UNROLLED
    for (size_t r = 0; r < AT_ONCE; r += 2) {
        b[r] = _mm256_unpacklo_epi16(a[r], a[r + 1]);
        b[r + 1] = _mm256_unpackhi_epi16(a[r], a[r + 1]);
    }
    UNROLLED
    for (size_t k = 0; k < 4; k++) {
        const size_t from = k / 2 * 4 + k % 2;

        a[2 * k] = _mm256_unpacklo_epi32(b[from], b[from + 2]);
        a[2 * k + 1] = _mm256_unpackhi_epi32(b[from], b[from + 2]);
    }
    UNROLLED
    for (size_t k = 0; k < 4; k++) {
        columns[2 * k] = _mm256_unpacklo_epi64(a[k], a[k + 4]);
        columns[2 * k + 1] = _mm256_unpackhi_epi64(a[k], a[k + 4]);
    }
}

/* A sorted run is in range if its last column is. Returns what the next column must reach. */
INLINE vi end_run(struct sums *sums, struct plan plan)
{
    sums->disorder |=
        _mm256_subs_epu16(sums->previous, _mm256_set1_epi16((short)(plan.columns - 1)));
    return vi_set(0);
}

/* An index with its top bit set picks 0. */
INLINE vi pick_bytes(const uint8_t *sixteen, vi index)
{
    return _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(_mm_load_si128((const void *)sixteen)),
                               index);
}

INLINE void add_position(struct sums *sums, struct plan plan, size_t position, vi column)
{
    const uint8_t *bytes = plan.bytes + position * plan.planes * INDEX_BYTE_REACH;
    /*
     * Indices for pick_bytes(), into columns 0 to 15 and into columns 16 to 31. The additions set
     * the top bit where the column is in the other half, and in each upper byte.
     */
    const vi low = _mm256_add_epi8(column, _mm256_set1_epi16((short)0x8070));
    const vi high = _mm256_add_epi8(column, _mm256_set1_epi16((short)0x80f0));

    if (!plan.just_sorted && !plan.positions[position].follows)
        sums->previous = end_run(sums, plan);
    if (!plan.just_sorted && plan.positions[position].rise)
        sums->previous = _mm256_adds_epu16(sums->previous, _mm256_set1_epi16(1));
    sums->disorder |= _mm256_subs_epu16(sums->previous, column);
    __asm__("" : "+x"(sums->disorder));
    sums->previous = column;
    UNROLLED
    for (size_t p = 0; p < plan.planes; p++, bytes += INDEX_BYTE_REACH) {
        vi part = pick_bytes(bytes, low);

        if (plan.reach > 16)
            part |= pick_bytes(bytes + 16, high);
        sums->planes[p] = _mm256_add_epi16(sums->planes[p], part);
        __asm__("" : "+x"(sums->planes[p])); /* or the compiler adds in a tree, which spills */
    }
}

INLINE void add_columns(struct sums *sums, struct plan plan, const uint16_t *keys, size_t first,
                        size_t count)
{
    vi columns[AT_ONCE];

    load_columns_of_keys(columns, keys + first, plan.depth);
    UNROLLED
    for (size_t i = 0; i < AT_ONCE; i++) {
        if (i == count)
            break;
        add_position(sums, plan, first + i, columns[i]);
    }
}

/* Eight keys' sums of some planes, joined into words. */
INLINE vi join_planes(const vi *planes, size_t count, int half)
{
    vi words = vi_set(0);

    UNROLLED
    for (size_t p = 0; p < count; p++) {
        const __m128i sums =
            half ? _mm256_extracti128_si256(planes[p], 1) : _mm256_castsi256_si128(planes[p]);

        words = _mm256_add_epi32(words, _mm256_slli_epi32(_mm256_cvtepu16_epi32(sums), 8 * (int)p));
    }
    return words;
}

INLINE vi widen(vi words, int half)
{
    return _mm256_cvtepu32_epi64(half ? _mm256_extracti128_si256(words, 1)
                                      : _mm256_castsi256_si128(words));
}

INLINE void store_ranks(const struct sums *sums, struct plan plan, uint64_t *ranks)
{
    /* The sum of the lower planes must fit 32 bits. */
    const size_t lower = plan.planes > 4 ? 3 : plan.planes;

    UNROLLED
    for (int quarter = 0; quarter < 4; quarter++) {
        const vi low = widen(join_planes(sums->planes, lower, quarter / 2), quarter % 2);
        const vi high =
            widen(join_planes(sums->planes + lower, plan.planes - lower, quarter / 2), quarter % 2);

        _mm256_storeu_si256((void *)(ranks + quarter * LANES), low + (high << 24));
    }
}

INLINE bool are_valid(const struct sums *sums, struct plan plan)
{
    const vi not_kept = _mm256_subs_epu16(sums->planes[plan.planes - 1],
                                          _mm256_set1_epi16(INDEX_BYTE_NOT_KEPT - 1));
    const vi invalid = sums->disorder | not_kept;

    return _mm256_testz_si256(invalid, invalid);
}

INLINE size_t plan_and_rank(const struct index *index, size_t count, const uint16_t *keys,
                            uint64_t *ranks, size_t reach, size_t planes, bool just_sorted)
{
    const struct plan plan = {index->bytes, index->positions, index->depth, index->columns,
                              reach,        planes,           just_sorted};

    return rank_vectors(plan, count, keys, ranks);
}

INLINE size_t rank_by_kind(const struct index *index, size_t count, const uint16_t *keys,
                           uint64_t *ranks, size_t reach)
{
    if (index->planes == 4)
        return index->just_sorted ? plan_and_rank(index, count, keys, ranks, reach, 4, true)
                                  : plan_and_rank(index, count, keys, ranks, reach, 4, false);
    return plan_and_rank(index, count, keys, ranks, reach, MOST_PLANES, false);
}

/* On a longer axis, gathers are no faster than plain code. */
static size_t rank_by_reach(const struct index *index, size_t count, const uint16_t *keys,
                            uint64_t *ranks)
{
    if (!index->bytes)
        return 0;
    return index->columns <= 16 ? rank_by_kind(index, count, keys, ranks, 16)
                                : rank_by_kind(index, count, keys, ranks, INDEX_BYTE_REACH);
}

#endif
