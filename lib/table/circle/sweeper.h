/*
 * Calls of the rule for the entries of one circle, with their questions answered from an array of
 * estimates. That array has `outputs` carriers for each entry, in rank order.
 *
 * A result depends on the array alone: not on the threads, nor on which other entries were there
 * already. That is why a table has the same bytes however it was computed.
 */
#ifndef LIB_SWEEPER_H
#define LIB_SWEEPER_H

#include "lib/table/circle/notes.h"

/* Not a failure: the circle is part of a larger one. The sweep that showed it was finished. */
#define CIRCLE_GREW (-EXDEV)

struct sweeper {
    struct solver *solver;
    size_t frame;
    size_t first, size; /* among the solver's members */
    size_t outputs;
    size_t length;  /* of an array of estimates */
    size_t piece;   /* entries that one thread sweeps together */
    uint64_t calls; /* so far */
    uint32_t *keys;
    struct notes *notes;       /* for each piece */
    uint32_t *noted_at;        /* for each entry: where its notes start */
    uint64_t upward, downward; /* questions within the circle, in the first sweep */
    double questions;          /* of those, for each entry */
    double *fresh;             /* what threads have computed, and do not yet show to each other */
    uint64_t memory;           /* that sweeper_allocate() has counted */
    float rests_on;            /* the largest error bound of a finished entry that was asked for */
    bool descending;
    bool *left_out; /* outputs whose results count as 0 for now; or NULL */

    /* Of the latest sweep. */
    double change;
    size_t mover; /* the entry that changed most */
    bool met_nan;
};

/* Adds `size` to each result, times its sign. */
struct push {
    double size;
    int8_t *signs;
    const double
        *origin; /* if not NULL, a sign is turned where the rule moves the other way from this */
};

/* sweeper_free() is safe after a failure. */
int sweeper_init(struct sweeper *sweeper, struct solver *solver, const struct circle *circle);
void sweeper_free(struct sweeper *sweeper);

/* Zeros, which count as unfinished work until sweeper_free(). NULL with the solver's error set. */
void *sweeper_allocate(struct sweeper *sweeper, size_t count, size_t size);

/*
 * Replaces each estimate in turn with the rule's result. `push` may be NULL. If the estimates are
 * `guessed`, one stays as it is where the rule fails or gives NaN.
 */
int sweeper_sweep(struct sweeper *sweeper, double *estimates, const struct push *push,
                  bool guessed);

/* Turns the next sweep against most of the questions, or else the other way from the last. */
void sweeper_turn(struct sweeper *sweeper);

/* One call on guessed estimates, which it does not change. `asked` may be NULL. */
int sweeper_call(struct sweeper *sweeper, const double *estimates, size_t entry, double *results,
                 struct asked_entries *asked);

/* An entry's arguments. */
void sweeper_row(const struct sweeper *sweeper, size_t entry, double *row);

/* Fails with EIO, and names an entry before the reason. */
PRINTF_LIKE(3, 4)
int sweeper_fail(const struct sweeper *sweeper, size_t entry, const char *format, ...);

/* The same, for two solutions that differ at this place among the estimates. */
int sweeper_refuse_several(const struct sweeper *sweeper, size_t place, double one, double other);

static inline size_t sweeper_sweeps(const struct sweeper *sweeper)
{
    return sweeper->calls / sweeper->size;
}

#endif
