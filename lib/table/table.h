/*
 * A grid opened with its values, and what every part of this room needs of one. A request comes in
 * by_arguments, by_key or by_rank, each of which leans on the next, and ends in blocks.
 */
#ifndef LIB_TABLE_H
#define LIB_TABLE_H

#include <pthread.h>
#include <stdatomic.h>

#include "lib/function/function.h"
#include "lib/grid/layout.h"
#include "lib/grid/sweep.h"
#include "lib/store/claims.h"
#include "lib/store/store.h"

/* Beside the flags in rankfs.h. */
enum {
    TABLE_CREATE = 1 << 16,   /* make the store even though there is no function to fill it */
    TABLE_ADOPT = 1 << 17,    /* declare that the store's values are this function's */
    TABLE_NO_STORE = 1 << 18, /* find where the store is, but leave it alone */
};

struct rankfs_table {
    struct rankfs_shape shape;
    unsigned flags;
    struct layout layout;
    struct sweep sweep;
    struct function function;
    struct description description; /* what its store must match */
    struct blocking blocking;

    char *store_path;    /* NULL for `store = none` */
    bool in_cache;       /* whether that path lies there */
    struct store *store; /* NULL too where it does not exist, and this table would not make it */
    struct store *spill; /* in memory: what was computed and could not go to disk */
    uint64_t spill_limit;
    struct claims claims;

    const void *preloaded;
    const void *mapped;        /* table_home()'s values, to be read only where `checked` says so */
    _Atomic uint64_t *checked; /* a bit for each block */
    _Atomic uint64_t checked_count;
    struct timespec changed; /* the values file's, as table_watch() last saw it */
    uint64_t *view_terms;

    _Atomic uint64_t computed;       /* entries, since the table was opened */
    _Atomic uint64_t spilled;        /* bytes */
    _Atomic size_t blocks_per_write; /* how many blocks to compute between two writes */
    _Atomic uint64_t seal_failed_at; /* one more than `computed` was then */
    _Atomic uint64_t withdrawals;    /* how often stored answers have been taken back */
    atomic_bool write_failed;
    atomic_bool spill_full;
    atomic_bool told_of_rounding;

    _Atomic uint64_t filled; /* in a recursive table: the blocks before this were found sound */
    struct recursion_cache *_Atomic lower; /* and its entries that were last asked for */

    pthread_mutex_t lock; /* for `view_terms` and all that follows */
    struct pending *pending;
    char withdrawn[512]; /* the latest reason */
    void (*notify)(void *context, const char *message);
    void *notify_context;
    char notices[2048]; /* those that nobody has heard, a line each */
};

struct request {
    bool stored_only;          /* fail with ENODATA rather than compute */
    bool must_store;           /* fail rather than go on with a store that cannot be written */
    bool keeps_result;         /* so there is no need to spill it */
    bool one_thread;           /* because the caller has several already */
    bool whole_blocks;         /* `cancel` is heeded only where nothing computed would be lost */
    const atomic_bool *cancel; /* may be NULL; once set, fail with EINTR between computations */
};

/* These refuse a caller whose rows are not the table's. */
int table_check_depth(const struct rankfs_table *table, size_t depth, struct rankfs_error *error);
int table_check_entry(const struct rankfs_table *table, size_t outputs, enum rankfs_type type,
                      struct rankfs_error *error);

PRINTF_LIKE(2, 3) void table_notice(struct rankfs_table *table, const char *format, ...);

/* It changes whenever entries are withdrawn. What was read under another number may be stale. */
static inline uint64_t table_generation(struct rankfs_table *table)
{
    return table->withdrawals;
}

/* Where blocks are looked for first. It may be NULL. */
static inline const struct store *table_home(const struct rankfs_table *table)
{
    return table->store ? table->store : table->spill;
}

/* How many entries are on disk, going by the checksums alone. */
static inline uint64_t table_stored(const struct rankfs_table *table)
{
    return table->store ? store_count(table->store, 0, table->blocking.blocks) : 0;
}

static inline uint64_t table_bytes(const struct rankfs_table *table)
{
    return table->shape.entries * table->layout.entry_size;
}

#endif
