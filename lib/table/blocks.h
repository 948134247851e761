/*
 * The one way between a table and its bytes. It hands out blocks that have passed their checksum,
 * from the store or from memory, and takes new ones. It never computes, and never waits for a
 * claim.
 *
 * Whatever anyone remembers of a block holds only for one *generation*: a number that every process
 * with the store open can see, and that advances whenever blocks are withdrawn.
 *
 * Safe from many threads.
 */
#ifndef LIB_BLOCKS_H
#define LIB_BLOCKS_H

#include "lib/table/table.h"

/* Readies an open store, or none, for the calls below. */
int blocks_open(struct rankfs_table *table, struct rankfs_error *error);

/* Stores what could only be kept in memory, if the disk has room for it by now. */
void blocks_save_spill(struct rankfs_table *table);
void blocks_close(struct rankfs_table *table);

enum block_source {
    FROM_DISK, /* pass over what could only be held in memory */
    FROM_ANYWHERE,
    IN_PASSING, /* the same, for a stream that will not want it again */
};

static inline enum block_source blocks_source(const struct request *request)
{
    if (request->must_store)
        return FROM_DISK;
    return request->in_passing ? IN_PASSING : FROM_ANYWHERE;
}

/* Reads and checks `count` blocks, STORE_MAX_BLOCKS at most. Returns whether all are good. */
bool blocks_read(struct rankfs_table *table, uint64_t first, size_t count, char *buffer,
                 uint8_t *states, enum block_source source);

/*
 * Stores blocks whose computation began under `generation`. If that is out of date they may rest on
 * what was withdrawn, so it fails. It also fails if the request must store them and cannot.
 */
int blocks_write(struct rankfs_table *table, const struct request *request, uint64_t generation,
                 uint64_t first, size_t count, const void *buffer, struct rankfs_error *error);

/*
 * Writes those of the blocks that are good by `offered`, and that the table lacks. The caller has a
 * claim on them. What the table had is left in `held` and `states`, as by blocks_read().
 */
int blocks_add(struct rankfs_table *table, const struct request *request, uint64_t generation,
               uint64_t first, size_t count, const char *buffer, const uint8_t *offered, char *held,
               uint8_t *states, struct rankfs_error *error);

/*
 * As blocks_write(), for the single entries that are `present`, by lib/store/mapped.h. Returns
 * false if some may not have been stored.
 */
bool blocks_write_mapped(struct rankfs_table *table, uint64_t generation, uint64_t first,
                         size_t count, const char *entries, const uint8_t *present);

/* Makes blocks absent again, and tells the user why. `context` is the table. */
void blocks_withdraw(void *context, const struct span *blocks, size_t count, const char *reason);

/* Fails with EIO, and the reason, if this table has withdrawn blocks since `generation`. */
int blocks_check_withdrawn(struct rankfs_table *table, uint64_t generation,
                           struct rankfs_error *error);

/*
 * Has every block checked again if the store's values have been written since the last call. That
 * may be `ours`, to be let pass. No other thread may be using the table.
 */
void table_notice_writes(struct rankfs_table *table, bool ours);

/* The present generation. The image is brought up to date with it. */
static inline uint64_t table_generation(struct rankfs_table *table)
{
    const uint64_t now = table->own_withdrawals + store_generation(table->store);

    if (__builtin_expect(now != table->image.generation, 0))
        image_forget(&table->image, now);
    return now;
}

/*
 * Every request for entries is made in a loop like this, so that its answers all belong to one
 * generation. Another process may withdraw a block, and write it anew, while we read its bytes.
 *
 *     struct reading reading = reading_begin(table);
 *     do
 *         status = ...;
 *     while (reading_is_stale(table, &reading, &status, error));
 */
struct reading {
    uint64_t generation;
    int repeats;
};

static inline struct reading reading_begin(struct rankfs_table *table)
{
    return (struct reading){table_generation(table), 0};
}

/* Returns whether to try again. If not, it may have turned `*status` into a failure. */
bool reading_restart(struct rankfs_table *table, struct reading *reading, int *status,
                     struct rankfs_error *error);

static inline bool reading_is_stale(struct rankfs_table *table, struct reading *reading,
                                    int *status, struct rankfs_error *error)
{
#ifndef __SANITIZE_THREAD__                    /* which does not support fences */
    atomic_thread_fence(memory_order_acquire); /* so that the entries are read before the number */
#endif
    return table_generation(table) != reading->generation &&
           reading_restart(table, reading, status, error);
}

#endif
