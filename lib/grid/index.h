/*
 * Keys to ranks and back. Uniform, pinned and halved grids are one mechanism: each position keeps
 * a set of columns, and a key's rank is the sum of one offset per position.
 *
 * An index does not change once made, so it is safe from many threads.
 */
#ifndef LIB_INDEX_H
#define LIB_INDEX_H

#include <stdbool.h>

#include "rankfs.h"

/* Vector code loads whole registers from a table, so each has this many spare elements after it. */
#define TABLE_SLACK 64

/* The 32-bit tables split an offset here. 256 low parts still sum to less than 2^31. */
#define INDEX_LOW_BITS 23
#define INDEX_NOT_KEPT UINT32_C(0x80000000)

struct index {
    size_t columns;
    size_t depth;
    uint64_t entries;
    bool pinned;
    bool halved;
    /* A position keeps the multiples of its stride, and the last column. */
    uint32_t stride[RANKFS_MAX_DEPTH];
    /*
     * offsets[i * columns + v] counts the sorted suffixes from position i that start in (0, v].
     * There is one spare element before it.
     */
    uint64_t *offsets;
    /*
     * The offsets again, for 32-bit lanes. `high` has INDEX_NOT_KEPT for a column that is not kept.
     * Where every rank fits in 31 bits it holds the whole offset, and `low` is NULL.
     * Short rows are padded to 16, 32 or 64 columns, so that each is whole aligned registers.
     */
    size_t pitch;
    uint32_t *high;
    uint32_t *low;
};

/* Fails with EOVERFLOW past RANKFS_MAX_ENTRIES. index_free() is safe after a failure. */
int index_init(struct index *index, size_t columns, size_t depth, bool pinned,
               const size_t *halve_at, size_t halvings, struct rankfs_error *error);
void index_free(struct index *index);

bool index_keeps(const struct index *index, size_t position, size_t column);

/* Says why these `length` columns start no key, if they do not. */
int index_check(const struct index *index, const uint16_t *key, size_t length,
                struct rankfs_error *error);

/* The rest take valid input. */
uint64_t index_rank(const struct index *index, const uint16_t *key);
void index_unrank(const struct index *index, uint64_t rank, uint16_t *key);
void index_prefix(const struct index *index, const uint16_t *prefix, size_t length, uint64_t *first,
                  uint64_t *count);

/* The first kept column at or above `column`, for a position that is not pinned. */
static inline size_t index_round_up(const struct index *index, size_t position, size_t column)
{
    size_t mask = index->stride[position] - 1;
    size_t kept = (column + mask) & ~mask;

    return kept < index->columns ? kept : index->columns - 1;
}

/*
 * Steps the first `length` columns of a key to those that follow them in rank order. Returns the
 * first position that changed, or `length` if they were the last.
 */
static inline size_t index_next(const struct index *index, uint16_t *key, size_t length)
{
    size_t end = length;

    while (end > index->pinned && key[end - 1] == index->columns - 1)
        end--;
    if (end <= index->pinned)
        return length;
    for (size_t i = end - 1, column = key[i] + 1U; i < length; i++) {
        column = index_round_up(index, i, column);
        key[i] = (uint16_t)column;
    }
    return end - 1;
}

#endif
