/* Blocks: from the store if they are there and sound, and otherwise computed now and stored. */
#ifndef LIB_OBTAIN_H
#define LIB_OBTAIN_H

#include "lib/table/blocks.h"

/* Fills `buffer` with `count` blocks, STORE_MAX_BLOCKS at most. Safe from many threads. */
int obtain_blocks(struct rankfs_table *table, const struct request *request, uint64_t first,
                  size_t count, void *buffer, struct rankfs_error *error);

/*
 * The same for scattered `blocks`, in rising order, that were not found stored and may be computed.
 * On failure `*failed` is the place in the list of one at fault.
 */
int obtain_scattered(struct rankfs_table *table, const struct request *request,
                     const uint64_t *blocks, size_t count, void *buffer, size_t *failed,
                     struct rankfs_error *error);

/* Waits until nobody else is computing the blocks of `claim`. End it with claims_release(). */
int obtain_claim(struct rankfs_table *table, const struct request *request, struct claim *claim,
                 struct rankfs_error *error);

/* How many threads to put on one request's absent blocks. */
size_t obtain_threads(const struct rankfs_table *table, const struct request *request);

#endif
