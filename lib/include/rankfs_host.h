/*
 * For a program that embeds rankfs, as the Python module does: notices, progress, choosing columns,
 * and storing values that it has computed by itself.
 */
#ifndef RANKFS_HOST_H
#define RANKFS_HOST_H

#include "rankfs_grid.h"

#ifdef __cplusplus
extern "C" {
#endif

/*
 * Some trouble fails no call, because the right value is still to be had: damage that was
 * recomputed, or a store that cannot be written. `notify` hears of it, one call at a time, starting
 * with anything found while opening.  It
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
 * About how many entries this table has computed, or read and found sound. It is cheap, so another
 * thread can poll it for a build's progress. It is 0 under RANKFS_RECHECK.
 */
RANKFS_API uint64_t rankfs_ready(const struct rankfs_table *table);

/* As cheap. The entries of a circle that has been swept for some time, or 0 if there is none. */
RANKFS_API size_t rankfs_circle_in_hand(const struct rankfs_table *table, size_t *sweeps,
                                        double *change);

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

    /* These three, and `expected_calls`, are up to date whenever `report` is called. */
    uint64_t calls;       /* of the function, without those that an earlier search kept */
    uint64_t rows;        /* at which the chosen table was compared with the function */
    double largest_error; /* on those; until the end, that of the latest table tried, or NaN */
    size_t sampled;       /* whether the exact arguments have too many keys to have tried all */

    size_t sparse; /* set it to allow a sparse grid; it stays set if the columns are for one */
    uint64_t kept; /* a bit for each group that is to keep the points that it has */
    uint64_t expected_calls; /* in all, if the error goes on falling as it has */
    size_t suits_cubic;      /* after ERANGE: whether the trouble is one that `cubic` can confine */
};

/*
 * Finds the columns that each group needs, for RANKFS_CHEBYSHEV to meet a tolerance. It grows that
 * table in memory, and compares it with the function. An exact group keeps its own columns.
 *
 * `table` supplies the function and the ranges, and may have any columns. If it has a store, every
 * call is kept there, and a later search pays only for calls that are new.
 *
 * It fails with ERANGE, and says where, for a function that has a kink, a pole or too much noise.
 * It fails with E2BIG rather than go over `most_calls`. No other thread may be using the table.
 */
RANKFS_API int rankfs_choose_columns(struct rankfs_table *table,
                                     struct rankfs_column_search *search, size_t *columns,
                                     size_t group_count, struct rankfs_error *error);

/*
 * Gives a table that has the chosen columns the values and the errors that the search found.
 * `searched` is the table that the search was given, and must have the same function.
 */
RANKFS_API int rankfs_take_calls(struct rankfs_table *table, struct rankfs_table *searched,
                                 struct rankfs_error *error);

/* The grid's `note`, or NULL. */
RANKFS_API const char *rankfs_note(const struct rankfs_table *table);

/* Where the store is or would be, or NULL for `store = none`. */
RANKFS_API const char *rankfs_store_path(const struct rankfs_table *table);

/* How many entries are stored, going by their checksums alone. */
RANKFS_API uint64_t rankfs_stored(const struct rankfs_table *table);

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

/* How many cores this process may keep busy, under its affinity and its cgroup's quota. */
RANKFS_API size_t rankfs_cores(void);

#ifdef __cplusplus
}
#endif

#endif
