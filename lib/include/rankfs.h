/*
 * rankfs: memo tables for functions of sorted arguments, with no keys stored.
 *
 * A grid is a description: an axis of `columns` points, and `depth` arguments. A key is `depth`
 * sorted columns, and its rank is its index in the table. A table is a grid opened with its values.
 * A grid may instead have several groups of arguments, each with an axis of its own. Keys and rows
 * of arguments are then flat: the groups in order, each sorted by itself.
 *
 * - Calls return 0 or a negative errno: EINVAL for malformed input or a wrong row width, EDOM for
 *   input outside the grid, EIO for a failed computation or for damage that cannot be repaired,
 *   ENODATA for an absent entry under RANKFS_NO_COMPUTE. `error` may be NULL. After a failure the
 *   output array holds nothing of use.
 * - Every array comes with its row width, so an edited configuration is an error, not an overrun.
 * - Calls on one table are safe from many threads, except rankfs_close(). After fork(), open the
 *   table again in the child.
 * - A stored block is checked on first use and then read through a mapping of the store. A process
 *   that must survive its store being damaged or truncated under it passes RANKFS_RECHECK.
 */
#ifndef RANKFS_H
#define RANKFS_H

#include <stddef.h>
#include <stdint.h>

#include "rankfs_plugin.h"
#include "rankfs_view.h"

#ifdef __cplusplus
extern "C" {
#endif

#define RANKFS_MAX_COLUMNS 65535
#define RANKFS_MAX_LONG_COLUMNS (INT64_C(1) << 32) /* on an even axis that is not sorted */
#define RANKFS_MAX_DEPTH 256
#define RANKFS_MAX_ENTRIES (UINT64_C(1) << 53)
#define RANKFS_MAX_BYTES (UINT64_C(1) << 62)
#define RANKFS_MAX_OUTPUTS 4096
#define RANKFS_MAX_WORKERS 1024
#define RANKFS_MAX_LENGTH 1048576       /* arguments in one row */
#define RANKFS_MAX_NAME 128             /* bytes in a grid's name */
#define RANKFS_MAX_BLOCK_BYTES 16777216 /* `block` times the size of an entry */

#define RANKFS_EACH SIZE_MAX /* for `outputs`: one value for each argument */

struct rankfs_error {
    int code;   /* the negative errno that the call returned */
    size_t row; /* the row at fault, counted from 0, where the call takes rows */
    char message[512];
};

enum rankfs_method {
    RANKFS_DEFAULT = 0, /* the grid's own */
    RANKFS_NEAREST = 1,
    RANKFS_LINEAR = 2,
    RANKFS_QUADRATIC = 3,
    RANKFS_ONGRID = 4, /* refuses arguments between points */
    RANKFS_EXACT = 5,  /* calls the function and stores nothing */
    /* At first use, these two compute every entry that shares the row's exact arguments. */
    RANKFS_CUBIC = 6,     /* the spline with not-a-knot ends */
    RANKFS_CHEBYSHEV = 7, /* the polynomial through all the points */
};

enum rankfs_spacing {
    /* Chebyshev if that is the grid's method, and the axis is interpolated and has no `power`. */
    RANKFS_SPACING_DEFAULT = 0,
    RANKFS_SPACING_POWER = 1,     /* by `power`, so uniform if that is 0 or 1 */
    RANKFS_SPACING_CHEBYSHEV = 2, /* the extrema, with both ends */
};

enum rankfs_type {
    RANKFS_FLOAT32 = 0,
    RANKFS_FLOAT64 = 1,
    RANKFS_UINT8 = 2,
    RANKFS_UINT16 = 3,
    RANKFS_UINT32 = 4,
    RANKFS_INT32 = 5,
    RANKFS_INT8 = 6,
    RANKFS_INT16 = 7,
    RANKFS_INT64 = 8,
};

enum rankfs_lead {
    RANKFS_LEAD_DEFAULT = 0,
    RANKFS_LEAD_FREE = 1,
    RANKFS_LEAD_PINNED = 2,
    RANKFS_LEAD_SUBTRACT = 3,
    RANKFS_LEAD_DIVIDE = 4,
};

enum rankfs_tail {
    RANKFS_TAIL_DEFAULT = 0,
    RANKFS_TAIL_STRICT = 1,
    RANKFS_TAIL_PAD = 2,
};

/* Flags for opening a table. */
enum {
    RANKFS_NO_COMPUTE = 1,  /* never load or call the function */
    RANKFS_READ_ONLY = 2,   /* create and write nothing on disk */
    RANKFS_RECHECK = 4,     /* read and check a block at every use, and map nothing */
    RANKFS_PRELOAD = 8,     /* as if the grid said `preload = yes` */
    RANKFS_NO_PRELOAD = 16, /* as if it said `preload = no` */
};

/*
 * Arguments that share an axis, as in a section [GRID/GROUP]. Zero asks for the default.
 *
 *     struct rankfs_group groups[] = {{sizeof *groups, "hand", .columns = 13, .depth = 4}, ...};
 */
/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): members are only added at the end */
struct rankfs_group {
    size_t size; /* sizeof(struct rankfs_group), which is also the stride of an array of them */
    const char *name;
    size_t columns;
    size_t depth;
    double range[2];
    double power;
    const double *points;
    const size_t *halve_at;
    size_t halvings;
    enum rankfs_lead lead;
    enum rankfs_tail tail;
    enum rankfs_method method; /* RANKFS_ONGRID, or RANKFS_DEFAULT for that of the call */
    size_t ordered;
    size_t repeats;

    size_t has_sum;
    double sum[2]; /* LOW and HIGH, which may be the same */

    enum rankfs_spacing spacing;
    size_t log_axis;
};

/*
 * A grid described in C. The members mean what the keys in rankfs.ini(5) mean, and zero asks for
 * the default. Later releases add members at the end only, which `size` allows for.
 *
 *     struct rankfs_grid grid = {.size = sizeof grid, .callback = f, .columns = 12, .depth = 8};
 */
struct rankfs_grid {
    size_t size;
    const char *name;      /* names the store in the cache; "grid" if NULL */
    const char *directory; /* where relative paths start; the working directory if NULL */

    /* At most one of these four and `run`. */
    const char *function;
    const char *plugin;
    const char *command;
    rankfs_compute *callback; /* safe from many threads; stored on disk only given a `revision` */

    const char *symbol; /* in `plugin` */
    void *context;      /* for `callback` */
    const char *revision;
    const char *const *depends; /* file names, ended by NULL */

    size_t columns;
    size_t depth;
    size_t outputs;
    double range[2];      /* NEAR and FAR */
    double power;         /* G in `spacing = power G` */
    const double *points; /* `columns` of them, in place of `range` and `power` */
    const size_t *halve_at;
    size_t halvings; /* the length of `halve_at` */
    enum rankfs_lead lead;
    enum rankfs_tail tail;
    enum rankfs_method method;
    enum rankfs_type type;

    const char *store; /* a directory, or "none" */
    size_t block;
    size_t workers;
    size_t preload;
    double timeout;

    size_t ordered;
    size_t repeats;
    /* A grid that has groups leaves at zero the members that a group has, but for `method`. */
    const struct rankfs_group *groups;
    size_t group_count;

    size_t restore;
    double bounds[2]; /* LOW and HIGH */
    size_t longest;
    size_t recursive;

    const char *const *logs; /* file names, ended by NULL */
    size_t batch;
    size_t has_sum;
    double sum[2];

    size_t has_converge;
    double converge;
    double start;
    size_t sweeps;
    /* How deep a recursive callback may be called again from within `ask`; 0 for not at all. */
    size_t nesting;

    enum rankfs_spacing spacing;
    size_t log_axis;
    size_t log_values;
    double tolerance;
    size_t has_type; /* without this, RANKFS_CHEBYSHEV takes a `type` of zero for float64 */
    const char *note;

    const char *run;              /* in place of `command` */
    const char *const *templates; /* file names, ended by NULL */
    const char *answer;
    const char *const *environment; /* names, ended by NULL; NULL itself leaves them to be found */
    size_t unwatched;               /* `watch = no` */
    struct rankfs_inputs *inputs;   /* of a callback, or NULL: see rankfs_inputs.h */
    /* A bit for each sorted group that a command or plugin is to be tried on, in two orders. */
    uint64_t tries_order;
};

/*
 * What an open table is, with every default filled in. Pointers last until rankfs_close(). With
 * several groups, `columns` is that of the longest axis, `depth` is that of a whole key, and
 * `points`, `lead` and `tail` are zero: see rankfs_group_of(). An axis of more than
 * RANKFS_MAX_COLUMNS has no `points`. A grid with such an axis, a `sum` or an arrangement has no
 * `offsets`.
 */
struct rankfs_shape {
    const char *name;
    uint64_t entries;
    size_t columns;
    size_t depth;
    size_t outputs;
    const double *points;    /* `columns` of them, NEAR first */
    const uint64_t *offsets; /* rank = the sum of offsets[i * columns + key[i]] */
    enum rankfs_lead lead;
    enum rankfs_tail tail;
    enum rankfs_method method;
    enum rankfs_type type;

    size_t group_count; /* 1 for a grid that names none */
    size_t each;        /* if so, `outputs` is `depth` */
    size_t restore;
    double bounds[2]; /* infinite where there are none */
    size_t longest;   /* at least `depth` */
    size_t recursive;
    size_t preload; /* as the grid says, whatever the flags */
    size_t log_values;
    double tolerance; /* or 0 */
};

struct rankfs_table;

/* Returns NULL on failure. The table keeps no pointer into `grid`, other than `context`. */
RANKFS_API struct rankfs_table *rankfs_open(const struct rankfs_grid *grid, unsigned flags,
                                            struct rankfs_error *error);

/*
 * Opens a store's directory or a pack, which describe themselves. It is only data: nothing in it is
 * run, nothing is written to it, and the table has no function. Returns NULL on failure.
 */
RANKFS_API struct rankfs_table *rankfs_open_path(const char *path, unsigned flags,
                                                 struct rankfs_error *error);
RANKFS_API void rankfs_close(struct rankfs_table *table);
RANKFS_API const struct rankfs_shape *rankfs_shape_of(const struct rankfs_table *table);

/* A group, counted from 0, with its `points` and every default filled in. NULL past the last. */
RANKFS_API const struct rankfs_group *rankfs_group_of(const struct rankfs_table *table,
                                                      size_t group);

/*
 * Some trouble fails no call, because the right value is still to be had: damage that was
 * recomputed, or a store that cannot be written. `notify` hears of it, one call at a time, starting
 * with anything found while opening. It also hears if the table cannot meet its `tolerance`. It
 * must not call into the table.
 */
RANKFS_API void rankfs_on_notice(struct rankfs_table *table,
                                 void (*notify)(void *context, const char *message), void *context);

/*
 * `report` hears how many of the entries that RANKFS_CUBIC or RANKFS_CHEBYSHEV needs are at hand,
 * while a call gathers them. It runs on that call's thread, one call at a time, and last of all
 * with `done` equal to `total`, even after a failure. It must not call into the table.
 */
RANKFS_API void rankfs_on_progress(struct rankfs_table *table,
                                   void (*report)(void *context, uint64_t done, uint64_t total),
                                   void *context);

/*
 * keys: `count` rows of `depth` sorted columns. Every call that takes keys refuses a grid with an
 * axis of more than RANKFS_MAX_COLUMNS.
 */
RANKFS_API int rankfs_rank(const struct rankfs_table *table, size_t count, const uint16_t *keys,
                           size_t depth, uint64_t *ranks, struct rankfs_error *error);
RANKFS_API int rankfs_unrank(const struct rankfs_table *table, size_t count, const uint64_t *ranks,
                             uint16_t *keys, size_t depth, struct rankfs_error *error);

/* Writes the `count` keys from rank `first` on. Much cheaper than unranking each. */
RANKFS_API int rankfs_sweep(const struct rankfs_table *table, uint64_t first, size_t count,
                            uint16_t *keys, size_t depth, struct rankfs_error *error);

/* The keys that start with `length` sorted columns have the `*count` ranks from `*first` on. */
RANKFS_API int rankfs_prefix(const struct rankfs_table *table, const uint16_t *prefix,
                             size_t length, uint64_t *first, uint64_t *count,
                             struct rankfs_error *error);

/* values: `count` rows of `outputs` values. `type` must be the table's own. */
RANKFS_API int rankfs_get(struct rankfs_table *table, size_t count, const uint16_t *keys,
                          size_t depth, void *values, size_t outputs, enum rankfs_type type,
                          struct rankfs_error *error);

/* As rankfs_get(), for the `count` entries from rank `first` on. */
RANKFS_API int rankfs_read(struct rankfs_table *table, uint64_t first, size_t count, void *values,
                           size_t outputs, enum rankfs_type type, struct rankfs_error *error);

/*
 * arguments: `count` rows of `length` numbers, in any order within a group. Sorted rows are the
 * fast case. Every group but the last takes `depth` of them. With RANKFS_EACH, `outputs` is
 * `length`. It fails with ERANGE rather than round an `int64` that is past 2^53.
 */
RANKFS_API int rankfs_eval(struct rankfs_table *table, size_t count, const double *arguments,
                           size_t length, double *values, size_t outputs, enum rankfs_method method,
                           struct rankfs_error *error);

/*
 * The derivatives of what rankfs_eval() interpolates, before `bounds`, in the order and the units
 * of the caller's arguments. For each row and then each output there are `length` numbers in a
 * gradient, and `length` rows of `length` in a Hessian. An argument that is exact or pinned gets
 * NaN, and one that `tail = pad` cuts off or moves to FAR gets 0.
 *
 * RANKFS_CUBIC and RANKFS_CHEBYSHEV have both, RANKFS_LINEAR has a gradient, and the other methods
 * fail with EINVAL.
 */
RANKFS_API int rankfs_gradient(struct rankfs_table *table, size_t count, const double *arguments,
                               size_t length, double *gradients, size_t outputs,
                               enum rankfs_method method, struct rankfs_error *error);
RANKFS_API int rankfs_hessian(struct rankfs_table *table, size_t count, const double *arguments,
                              size_t length, double *hessians, size_t outputs,
                              enum rankfs_method method, struct rankfs_error *error);

/*
 * Computes and stores every absent or damaged entry. `threads` may be 0, for all cores. It goes on
 * past entries that the function fails for, and then fails with EIO.
 */
RANKFS_API int rankfs_build(struct rankfs_table *table, size_t threads, struct rankfs_error *error);

enum { RANKFS_PACK_PARTIAL = 1 }; /* pack what is stored, even if that is not every entry */

/* Writes the stored entries as a pack. Each finite float may move by `most_error`, to save room. */
RANKFS_API int rankfs_pack(struct rankfs_table *table, const char *path, unsigned flags,
                           double most_error, struct rankfs_error *error);

/*
 * As rankfs_eval(), but it never computes, nor waits for another who does. It fails with ENODATA
 * where it would have to.
 */
RANKFS_API int rankfs_peek(struct rankfs_table *table, size_t count, const double *arguments,
                           size_t length, double *values, size_t outputs, enum rankfs_method method,
                           struct rankfs_error *error);

/*
 * As rankfs_eval() and rankfs_peek(), with every bit of an `int64`. They take a table of any type,
 * and fail with ERANGE for an answer that is a fraction, or a float of 2^53 or more.
 */
RANKFS_API int rankfs_eval_integers(struct rankfs_table *table, size_t count,
                                    const double *arguments, size_t length, int64_t *values,
                                    size_t outputs, enum rankfs_method method,
                                    struct rankfs_error *error);
RANKFS_API int rankfs_peek_integers(struct rankfs_table *table, size_t count,
                                    const double *arguments, size_t length, int64_t *values,
                                    size_t outputs, enum rankfs_method method,
                                    struct rankfs_error *error);

/*
 * As rankfs_build(), and then `*values` points to all the entries, in the table's type, until
 * rankfs_close(). They are read-only, and mapped from the store, so they need not fit in RAM. It
 * also takes a table that has no store, or a full store and no function. With one thread, a
 * callback runs on the caller's own.
 */
RANKFS_API int rankfs_fill(struct rankfs_table *table, size_t threads, const void **values,
                           struct rankfs_error *error);

/*
 * About how many entries this table has computed, or read and found sound. It is cheap, so another
 * thread can poll it for a build's progress. It is 0 under RANKFS_RECHECK.
 */
RANKFS_API uint64_t rankfs_ready(const struct rankfs_table *table);

/*
 * While this is on, the table's calls fail with EINTR rather than compute or wait. A command is
 * stopped in mid-entry, and any other function at the end of its batch. What was finished is kept.
 * It is safe in a signal handler.
 */
RANKFS_API void rankfs_interrupt(struct rankfs_table *table, int on);

/* What rankfs_choose_columns() is asked, and what it found. Zero asks for the default. */
struct rankfs_column_search {
    size_t size;      /* sizeof(struct rankfs_column_search) */
    double tolerance; /* the largest error wanted: absolute, or relative under `log_values` */
    /* If not NULL, `length` arguments. The function is tried only at the exact ones among them. */
    const double *row;
    size_t length;
    uint64_t most_calls; /* 4,000,000 by default */
    uint64_t seed;
    size_t threads; /* with 1, a callback runs on the caller's own */
    /* May be NULL. Hears of the calls so far, on the caller's thread. */
    void (*report)(void *context, uint64_t calls);
    void *context;

    uint64_t calls;       /* of the function */
    uint64_t rows;        /* at which the chosen table was compared with the function */
    double largest_error; /* on those */
    size_t sampled;       /* whether the exact arguments have too many keys to have tried all */
};

/*
 * Finds the columns that each group needs, for RANKFS_CHEBYSHEV to meet a tolerance. It makes that
 * table in memory, and compares it with the function at random rows. An exact group keeps its own.
 * `table` supplies the function and the ranges: open it with `store = none` and any columns.
 *
 * It fails with ERANGE, and says where, for a function that has a kink or a pole or too few digits.
 * It fails with E2BIG rather than go over `most_calls`.
 */
RANKFS_API int rankfs_choose_columns(struct rankfs_table *table,
                                     struct rankfs_column_search *search, size_t *columns,
                                     size_t group_count, struct rankfs_error *error);

/* The grid's `note`, or NULL. */
RANKFS_API const char *rankfs_note(const struct rankfs_table *table);

/* Where the store is or would be, or NULL for `store = none`. */
RANKFS_API const char *rankfs_store_path(const struct rankfs_table *table);

/* How many entries are stored, going by their checksums alone. */
RANKFS_API uint64_t rankfs_stored(const struct rankfs_table *table);

/* As rankfs_rank() and rankfs_unrank() for one key, on axes of any length. */
RANKFS_API int rankfs_rank_wide(const struct rankfs_table *table, const uint32_t *key, size_t depth,
                                uint64_t *rank, struct rankfs_error *error);
RANKFS_API int rankfs_unrank_wide(const struct rankfs_table *table, uint64_t rank, uint32_t *key,
                                  size_t depth, struct rankfs_error *error);

/* Withdraws the blocks that hold these entries, for every process that has the store open. */
RANKFS_API int rankfs_forget(struct rankfs_table *table, uint64_t first, uint64_t count,
                             struct rankfs_error *error);

/* It advances when entries are withdrawn. A copy of an entry is good until then. */
RANKFS_API uint64_t rankfs_generation(struct rankfs_table *table);

/*
 * For a host that calls the table's function by itself. Both need `block = 1`, and take at most
 * RANKFS_MAX_TRANSFER entries in the table's type, with a flag for each in `present`.
 *
 * The first reads those that are stored, and computes nothing. The second stores those that are
 * flagged, unless they are there already, and touches no others. It fails with EIO if `generation`
 * is out of date, or if a file in `depends` has been edited.
 */
#define RANKFS_MAX_TRANSFER 1024

RANKFS_API int rankfs_read_stored(struct rankfs_table *table, uint64_t first, size_t count,
                                  void *values, uint8_t *present, struct rankfs_error *error);
RANKFS_API int rankfs_put(struct rankfs_table *table, uint64_t generation, uint64_t first,
                          size_t count, const void *values, const uint8_t *present,
                          struct rankfs_error *error);

RANKFS_API const char *rankfs_version(void);

/* How many cores this process may keep busy, under its affinity and its cgroup's quota. */
RANKFS_API size_t rankfs_cores(void);

/* The vector code in use: "avx512", "avx2" or "portable". */
RANKFS_API const char *rankfs_isa(void);

/*
 * A view of a preloaded table, for lookups one at a time with no call into the library. It lasts
 * until rankfs_close(). rankfs_view_of() fails unless the table is preloaded and has this shape,
 * and its ranks are sums of one offset for each 16-bit column. rankfs_view.h has the lookups.
 */
RANKFS_API int rankfs_view_of(struct rankfs_table *table, struct rankfs_view *view, size_t depth,
                              size_t outputs, enum rankfs_type type, struct rankfs_error *error);

#ifdef __cplusplus
}
#endif

#endif
