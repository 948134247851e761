/* Blocks: from the store if they are there and sound, and otherwise computed now and stored. */
#ifndef LIB_BLOCKS_H
#define LIB_BLOCKS_H

#include "lib/table/table.h"

/* Fills `buffer` with `count` blocks, STORE_MAX_RUN at most. Safe from many threads. */
int blocks_load(struct rankfs_table *table, const struct request *request, uint64_t first,
                size_t count, void *buffer, struct rankfs_error *error);

/* Waits until nobody else is computing the blocks of `claim`. End it with claims_release(). */
int blocks_claim(struct rankfs_table *table, const struct request *request, struct claim *claim,
                 struct rankfs_error *error);

/* How many threads to put on one request's absent blocks. */
size_t blocks_threads(const struct rankfs_table *table, const struct request *request);

/* The end of the run of blocks from `first` on whose states are all good, or all not. */
static inline size_t blocks_run_end(const uint8_t *states, size_t first, size_t count)
{
    size_t end = first + 1;

    while (end < count && (states[end] == BLOCK_GOOD) == (states[first] == BLOCK_GOOD))
        end++;
    return end;
}

/* Whether a block may be read from table->mapped. */
static inline bool block_is_checked(const struct rankfs_table *table, uint64_t block)
{
    return atomic_load_explicit(&table->checked[block / 64], memory_order_acquire) >> block % 64 &
           1;
}

#endif
