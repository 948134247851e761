/*
 * Keys to ranks and back. Every grid is one mechanism: each position keeps a set of columns and may
 * have to follow the position before it, and a key's rank is the sum of one offset per position.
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

/* The tables of bytes serve axes this short. No rank has this in its top byte. */
#define INDEX_BYTE_REACH 32
#define INDEX_BYTE_NOT_KEPT 0xff

struct position {
    uint32_t columns; /* of its axis */
    /* It keeps the multiples of `stride` from `least` on, and `most`. */
    uint32_t least, most, stride;
    bool follows; /* whether its column is at least the previous one plus `rise` */
    bool rise;
    /* If not 0, a key whose column this far back is the same has a rank, but is impossible. */
    uint16_t repeats;
};

struct index {
    size_t columns; /* of the longest axis */
    size_t depth;
    uint64_t entries;
    bool halved;
    bool limited;     /* whether some keys are impossible */
    bool just_sorted; /* whether any sorted row of kept columns is a key, and no other */
    struct position *positions;
    /*
     * offsets[i * columns + v] counts the suffixes from position i that start in (least, v]. There
     * is one spare element before it.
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
    /*
     * And for byte shuffles, or NULL: byte p of an offset is bytes[(i * planes + p) * REACH + v].
     * There are 4 or 6 planes, and the last has INDEX_BYTE_NOT_KEPT for a column that is not kept.
     */
    size_t planes;
    uint8_t *bytes;
};

/*
 * Takes resolved groups whose shapes have been checked. Fails with EOVERFLOW past
 * RANKFS_MAX_ENTRIES. index_free() is safe after a failure.
 */
int index_init(struct index *index, const struct rankfs_group *groups, size_t count,
               struct rankfs_error *error);
void index_free(struct index *index);

bool index_keeps(const struct index *index, size_t position, size_t column);

/* Says why these `length` columns start no possible key, if they do not. */
int index_check(const struct index *index, const uint16_t *key, size_t length,
                struct rankfs_error *error);

/* The rest take keys that have a rank. */
bool index_possible(const struct index *index, const uint16_t *key);
uint64_t index_rank(const struct index *index, const uint16_t *key);
void index_unrank(const struct index *index, uint64_t rank, uint16_t *key);
void index_prefix(const struct index *index, const uint16_t *prefix, size_t length, uint64_t *first,
                  uint64_t *count);

static inline const uint64_t *index_offsets(const struct index *index, size_t position)
{
    return index->offsets + position * index->columns;
}

/* The first kept column at or above `column`, or else the last. */
static inline size_t position_round_up(const struct position *at, size_t column)
{
    size_t mask = at->stride - 1;
    size_t kept = (column + mask) & ~mask;

    return kept < at->most ? kept : at->most;
}

/* Sets a key's columns from `first` to `end` to the least that can follow those before. */
static inline void index_complete(const struct index *index, uint16_t *key, size_t first,
                                  size_t end)
{
    for (size_t i = first; i < end; i++) {
        const struct position *at = &index->positions[i];

        key[i] = i && at->follows ? position_round_up(at, key[i - 1] + at->rise) : 0;
    }
}

/*
 * Steps the first `length` columns of a key to those that follow them in rank order. Returns the
 * first position that changed, or `length` if they were the last.
 */
static inline size_t index_next(const struct index *index, uint16_t *key, size_t length)
{
    size_t end = length;

    while (end && key[end - 1] == index->positions[end - 1].most)
        end--;
    if (!end)
        return length;
    key[end - 1] = position_round_up(&index->positions[end - 1], key[end - 1] + 1U);
    index_complete(index, key, end, length);
    return end - 1;
}

#endif
