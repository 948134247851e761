/*
 * Calls of a table's function at rows that need not be keys. Each row is computed once, on all the
 * workers, and is remembered. They may also be kept in a file in the table's store, where the
 * store's record of inputs vouches for them as it does for entries. For one thread.
 */
#ifndef LIB_CALLS_H
#define LIB_CALLS_H

#include "lib/table/table.h"

enum { CALLS_CHAINS = 4096 };

#define NO_CALL UINT32_MAX

struct call_note {
    uint64_t slice;   /* a hash of the row's exact arguments */
    uint32_t earlier; /* the call before it in its chain */
    uint32_t round;   /* when it was last asked for, or 0 if it has only been read from the file */
};

struct calls {
    struct rankfs_table *table;
    size_t threads;
    const atomic_bool *cancel;
    void (*report)(void *context, uint64_t made); /* may be NULL; runs on the caller's thread */
    void *context;
    uint64_t made, most; /* calls of the function */
    uint32_t round;      /* the caller counts these up from 1 */

    size_t count, room;
    size_t pending; /* the last of them, which are being computed */
    double *rows, *values;
    struct call_note *notes;
    uint32_t *slots;               /* a hash table of twice `room` */
    uint32_t chains[CALLS_CHAINS]; /* the latest call, by the last bits of its `slice` */
    uint64_t generation;
    int file; /* or -1 */
};

/* `threads` may be 0, for the function's usual number. Returns NULL when out of memory. */
struct calls *calls_open(struct rankfs_table *table, size_t threads, const atomic_bool *cancel);
void calls_close(struct calls *calls); /* takes NULL */

/* Takes the calls that the table's store has, and from now on adds to those. */
int calls_load(struct calls *calls, struct rankfs_error *error);

/*
 * The values at whole rows, as the function takes them. It fails with E2BIG rather than make more
 * than `most` calls, and with ERANGE for a value that cannot be interpolated. After a failure,
 * `calls` is good only for closing.
 */
int calls_get(struct calls *calls, size_t count, const double *rows, double *values,
              struct rankfs_error *error);

/* The values at a row, or NULL if it has not been computed. */
const double *calls_find(const struct calls *calls, const double *row);

uint64_t calls_slice_of(const struct calls *calls, const double *row);

struct row_text {
    char text[200];
};

/* For a message, such as "(0.5, 3)". */
struct row_text row_text(const struct layout *layout, const double *row);

#endif
