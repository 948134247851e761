/*
 * A table: a grid opened with its function and its values. A request comes in through
 * by_arguments.c, by_key.c or by_rank.c, and the first two turn it into ranks for the third. It
 * ends in obtain.c, which computes the blocks that blocks.c does not have.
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
#include "lib/table/image.h"

/* Beside the flags in rankfs.h. */
enum {
    TABLE_CREATE = 1 << 16,     /* make the store even though there is no function to fill it */
    TABLE_ADOPT = 1 << 17,      /* declare that the store's values are this function's */
    TABLE_NO_STORE = 1 << 18,   /* find where the store is, but leave it alone */
    TABLE_REPLACE = 1 << 19,    /* every value is to be replaced, so what they meant is no matter */
    TABLE_NO_RECORD = 1 << 20,  /* leave it to the caller to record the grid in the store */
    TABLE_NO_OLD = 1 << 21,     /* pass over the stores of earlier releases in the cache */
    TABLE_SALVAGE = 1 << 22,    /* take a pack that is cut short */
    TABLE_CONFIGURED = 1 << 23, /* its grid is from a configuration, and not from a program */
};

struct rankfs_table {
    struct rankfs_shape shape;
    unsigned flags;
    struct layout layout;
    struct sweep sweep;
    struct function function;
    struct description description; /* what its store must match */
    struct blocking blocking;
    char *note; /* or NULL */

    char *store_path;    /* NULL for `store = none` */
    struct store *store; /* NULL too where it does not exist, and this table would not make it */
    struct claims claims;
    bool in_cache;   /* whether `store_path` lies there */
    bool lacks_type; /* so it has float32, which nobody asked for */
    bool is_old;     /* its store is as an earlier release left it */

    /* For inputs/recorded.h. */
    atomic_bool has_lost_store;
    int inputs_file;              /* or -1 */
    _Atomic uint64_t inputs_read; /* bytes of it */
    _Atomic size_t saved_up_to;   /* a place among the function's inputs */
    struct record in_store;
    struct record measured; /* while it is being opened */

    /* For migration/. */
    struct {
        bool is_known, exists;
        uint64_t fingerprint;
        struct record scripts;
    } old;

    struct fits *fits;     /* see fits.h */
    struct calls *calls;   /* of its latest search for columns, or NULL */
    struct mapped *mapped; /* for hosted.c, or NULL */

    /* The block layer's own. */
    struct image image;
    struct store *_Atomic spill;      /* in memory, for what could not go to disk; or NULL */
    uint64_t spill_limit;             /* bytes; 0 unless the table may compute */
    _Atomic uint64_t spilled;         /* bytes */
    _Atomic uint64_t own_withdrawals; /* our part of the generation, which needs no store */
    _Atomic uint64_t spilled_under;   /* 1 + the store's generation, when that began */
    atomic_bool write_failed, told_of_type, told_of_tolerance;
    atomic_bool spill_full;
    atomic_bool distrusted;  /* because a withdrawal failed, so nothing more is read or stored */
    struct timespec changed; /* the values file's, as table_notice_writes() last saw it */

    _Atomic uint64_t computed;       /* entries, since the table was opened */
    _Atomic size_t blocks_per_write; /* so that each write follows some milliseconds of work */
    _Atomic uint64_t seal_failed_at; /* one more than `computed` was then */

    struct workspace *workspace; /* of a recursive function that is loaded, or NULL */
    struct {
        _Atomic size_t size; /* 0 unless one is being swept */
        _Atomic size_t sweeps;
        _Atomic double change; /* the largest in the latest sweep */
    } circle;                  /* the progress of a large one */

    pthread_mutex_t lock; /* for all that follows */
    uint64_t *view_terms;
    struct {
        void *tree; /* for tsearch() */
        struct known *latest;
        uint64_t read;     /* bytes of the store's list */
    } errors;              /* see known_error.h */
    uint64_t withdrawn_at; /* the generation after our latest withdrawal */
    char withdrawn_because[512];
    void (*notify)(void *context, const char *message);
    void *notify_context;
    void (*report)(void *context, uint64_t done, uint64_t total);
    void *report_context;
    char notices[2048]; /* those that nobody has heard, a line each */
};

struct request {
    bool stored_only;          /* fail with ENODATA rather than compute */
    bool must_store;           /* fail rather than go on with a store that cannot be written */
    bool in_passing;           /* it streams, so what it reads need not stay in memory */
    size_t threads;            /* that a large circle may use; 0 for the usual */
    bool one_thread;           /* because the caller has several already */
    bool whole_blocks;         /* `cancel` is heeded only where nothing computed would be lost */
    bool may_turn;             /* fail with ERESTART if the highest ranks had better come first */
    uint64_t *failed_block;    /* if not NULL, gets one that the function has failed for */
    const atomic_bool *cancel; /* may be NULL; once set, fail with EINTR between computations */
};

/* These refuse a caller whose rows are not the table's. */
int table_check_depth(const struct rankfs_table *table, size_t depth, struct rankfs_error *error);
int table_check_entry(const struct rankfs_table *table, size_t outputs, enum rankfs_type type,
                      struct rankfs_error *error);

/* Fails with EDOM unless the table has `count` ranks from `first` on. */
int table_check_ranks(const struct rankfs_table *table, uint64_t first, uint64_t count,
                      struct rankfs_error *error);

PRINTF_LIKE(2, 3) void table_notice(struct rankfs_table *table, const char *format, ...);

/* Where blocks are looked for first. It may be NULL. */
static inline const struct store *table_home(const struct rankfs_table *table)
{
    return table->store ? table->store : table->spill;
}

/* How many entries are on disk, going by the checksums alone. */
static inline uint64_t table_stored(const struct rankfs_table *table)
{
    return table->store ? store_total(table->store) : 0;
}

static inline uint64_t table_bytes(const struct rankfs_table *table)
{
    return table->shape.entries * table->layout.entry_size;
}

#endif
