/*
 * Blocks where they are kept: in the store, or else in memory. Nothing here computes or waits for a
 * claim. Safe from many threads.
 */
#ifndef LIB_BLOCKS_H
#define LIB_BLOCKS_H

#include "lib/table/table.h"

/* Returns whether all of them are good, in the store or else, `with_spill`, in memory. */
bool blocks_read(struct rankfs_table *table, uint64_t first, size_t count, char *buffer,
                 uint8_t *states, bool with_spill);

/* Fails only for a request that must store them. */
int blocks_write(struct rankfs_table *table, const struct request *request, uint64_t first,
                 size_t count, const void *buffer, struct rankfs_error *error);

/* Erases what a command's process gave, and says so. `context` is the table. */
void blocks_withdraw(void *context, const struct span *blocks, size_t count, const char *reason);

/* Fails with EIO, and the reason, if table->withdrawals is no longer as given. */
int blocks_check(struct rankfs_table *table, uint64_t withdrawals, struct rankfs_error *error);

/* Blocks that are being computed, and so might be written just after they were withdrawn. */
struct pending {
    const struct span *blocks;
    size_t count;
    bool withdrawn;
    struct pending *next;
};

/* These go around the computing and the writing. The second fails with EIO if it erases them. */
void blocks_expect(struct rankfs_table *table, struct pending *pending);
int blocks_confirm(struct rankfs_table *table, struct pending *pending, struct rankfs_error *error);

/* Whether a block may be read from table->mapped. */
static inline bool block_is_checked(const struct rankfs_table *table, uint64_t block)
{
    return atomic_load_explicit(&table->checked[block / 64], memory_order_acquire) >> block % 64 &
           1;
}

#endif
