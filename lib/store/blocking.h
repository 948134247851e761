/* How a table's entries are divided into blocks. */
#ifndef LIB_BLOCKING_H
#define LIB_BLOCKING_H

#include "lib/base/team.h"
#include "lib/base/type.h"
#include "lib/base/util.h"
#include "lib/store/description.h"

/* The most blocks in one read or write. */
#define STORE_MAX_BLOCKS 1024

struct blocking {
    uint64_t entries;
    size_t entry_size;
    size_t block; /* entries in each but the last */
    uint64_t blocks;
};

static inline struct blocking blocking_of(const struct description *description, size_t block)
{
    return (struct blocking){
        .entries = description->entries,
        .entry_size = description->outputs * type_size(description->type),
        .block = block,
        .blocks = divide_up(description->entries, block),
    };
}

static inline uint64_t blocking_entries(const struct blocking *blocking, uint64_t first,
                                        uint64_t count)
{
    return MIN((first + count) * blocking->block, blocking->entries) - first * blocking->block;
}

static inline uint64_t blocking_bytes(const struct blocking *blocking, uint64_t first,
                                      uint64_t count)
{
    return blocking_entries(blocking, first, count) * blocking->entry_size;
}

static inline uint64_t span_entries(const struct blocking *blocking, struct span blocks)
{
    return blocks.first < blocks.end
               ? blocking_entries(blocking, blocks.first, blocks.end - blocks.first)
               : 0;
}

static inline uint64_t block_of(const struct blocking *blocking, uint64_t rank)
{
    return powerof2(blocking->block) ? rank >> __builtin_ctzll(blocking->block)
                                     : rank / blocking->block;
}

static inline struct span ranks_in(const struct blocking *blocking, struct span blocks)
{
    return (struct span){blocks.first * blocking->block,
                         MIN(blocks.end * blocking->block, blocking->entries)};
}

static inline struct span blocks_covering(const struct blocking *blocking, struct span ranks)
{
    return (struct span){block_of(blocking, ranks.first), block_of(blocking, ranks.end - 1) + 1};
}

/* The bytes in a whole block. */
static inline size_t blocking_stride(const struct blocking *blocking)
{
    return blocking->block * blocking->entry_size;
}

/* How many blocks to move at a time: few enough to stay in a core's cache on the way. */
static inline size_t blocks_per_transfer(const struct blocking *blocking)
{
    return MAX(MIN((512 << 10) / blocking_stride(blocking), STORE_MAX_BLOCKS), 1);
}

enum block_state { BLOCK_ABSENT, BLOCK_GOOD, BLOCK_DAMAGED };

/* The index of the first block after `first` that is good where that one is not, or the reverse. */
static inline size_t alike_until(const uint8_t *states, size_t first, size_t count)
{
    size_t end = first + 1;

    while (end < count && (states[end] == BLOCK_GOOD) == (states[first] == BLOCK_GOOD))
        end++;
    return end;
}

#endif
