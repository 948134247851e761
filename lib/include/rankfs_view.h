/*
 * Ranking one key at a time, inline, with no call into the library. rankfs.h includes this, and its
 * rankfs_view_of() makes a view. A program needs only `values` and rankfs_view_rank().
 */
#ifndef RANKFS_VIEW_H
#define RANKFS_VIEW_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/*
 * `terms` has a row for each position, long enough for any 16-bit column. A kept column's term is
 * its offset plus one RANKFS_VIEW_MARK and any other term is 0, so one sum both ranks a key and
 * counts its valid columns. That serves a grid whose keys are just the sorted ones. Any other has
 * zeros in those rows, and its terms in `depth` more, each with a rule after its last column.
 * A grid with short axes also has a row for each window, after those 2 * depth rows.
 */
struct rankfs_view {
    const void *values;
    const uint64_t *terms;
    size_t depth;
};

#define RANKFS_VIEW_STRIDE 65560 /* past 65,536, so that the rows fall in different cache sets */
#define RANKFS_VIEW_MARK (UINT64_C(1) << 54)

/* A rule: the least column is the previous one plus RISE, or 0 if there is no FOLLOWS. */
enum { RANKFS_VIEW_FOLLOWS = 65536, RANKFS_VIEW_RISE, RANKFS_VIEW_REPEATS };

static inline int64_t rankfs_view_rank_by_rules(const uint64_t *terms, const uint16_t *key,
                                                size_t depth)
{
    uint64_t sum = 0 - depth * RANKFS_VIEW_MARK, previous = 0;

    for (size_t i = 0; i < depth; previous = key[i++], terms += RANKFS_VIEW_STRIDE) {
        const size_t repeats = terms[RANKFS_VIEW_REPEATS];

        if (key[i] < (previous & terms[RANKFS_VIEW_FOLLOWS]) + terms[RANKFS_VIEW_RISE] ||
            (repeats && repeats <= i && key[i - repeats] == key[i]))
            return -1;
        sum += terms[key[i]];
    }
    return sum < RANKFS_VIEW_MARK ? (int64_t)sum : -1;
}

/*
 * A window is four neighbouring columns, each below 16. Its row has one term for all four, which is
 * 0 unless they may stand together. Each window shares a column with the next, so the sum that
 * ranks a key checks its order too. terms[RANKFS_VIEW_HAS_WINDOWS] is 0 if there are no such rows.
 */
enum {
    RANKFS_VIEW_WINDOW = 4,
    RANKFS_VIEW_WINDOW_COLUMNS = 16,
    RANKFS_VIEW_HAS_WINDOWS = RANKFS_VIEW_REPEATS + 1,
};

static inline size_t rankfs_view_window_count(size_t depth)
{
    return (depth + 1) / (RANKFS_VIEW_WINDOW - 1);
}

/* A window's first position. The last window is moved back, so that it ends with the key. */
static inline size_t rankfs_view_window_start(size_t window, size_t depth)
{
    const size_t start = window * (RANKFS_VIEW_WINDOW - 1), last = depth - RANKFS_VIEW_WINDOW;

    return start < last ? start : last;
}

static inline uint64_t rankfs_view_window_at(const uint16_t *columns)
{
    uint64_t window;

    __builtin_memcpy(&window, columns, sizeof window);
    return window;
}

/* A window's place in its row. The product has the four columns side by side in its top 16 bits. */
static inline size_t rankfs_view_window_slot(uint64_t window)
{
    return (size_t)(window * UINT64_C(0x0001001001001000) >> 48);
}

static inline int64_t rankfs_view_rank_by_windows(const uint64_t *terms, const uint16_t *key,
                                                  size_t depth)
{
    const uint64_t high_bits = UINT64_C(0xfff0fff0fff0fff0);
    const size_t count = rankfs_view_window_count(depth);
    int64_t sum = -(int64_t)(count * RANKFS_VIEW_MARK);
    uint64_t seen = 0;

#pragma GCC unroll 16
    for (size_t i = 0; i < count; i++) {
        const uint64_t window = rankfs_view_window_at(key + rankfs_view_window_start(i, depth));

        seen |= window;
        sum += (int64_t)terms[i * RANKFS_VIEW_STRIDE + rankfs_view_window_slot(window)];
    }
    if (__builtin_expect((seen & high_bits) != 0, 0))
        return -1;
    if (__builtin_expect(sum < 0, 0))
        return -1;
    return sum;
}

/*
 * The key's rank, or -1 if it is not a key of the grid. Its entry starts at element rank * outputs
 * of view->values. A constant `depth` lets the compiler unroll the loop.
 */
static inline int64_t rankfs_view_rank(const struct rankfs_view *view, const uint16_t *key,
                                       size_t depth)
{
    uint64_t sum = 0 - depth * RANKFS_VIEW_MARK;
    size_t previous = 0;

    if (depth != view->depth)
        return -1;
    if (depth >= RANKFS_VIEW_WINDOW && view->terms[RANKFS_VIEW_HAS_WINDOWS])
        return rankfs_view_rank_by_windows(view->terms + 2 * depth * RANKFS_VIEW_STRIDE, key,
                                           depth);
    if (__builtin_expect(!view->terms[0], 0))
        return rankfs_view_rank_by_rules(view->terms + depth * RANKFS_VIEW_STRIDE, key, depth);
#pragma GCC unroll 32
    for (size_t i = 0; i < depth; i++) {
        size_t column = key[i];

        if (column < previous)
            return -1;
        sum += view->terms[i * RANKFS_VIEW_STRIDE + column];
        previous = column;
    }
    return sum < RANKFS_VIEW_MARK ? (int64_t)sum : -1;
}

#ifdef __cplusplus
}
#endif

#endif
