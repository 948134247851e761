/* Entries from the function, by rank. */
#ifndef LIB_COMPUTE_H
#define LIB_COMPUTE_H

#include "lib/table/table.h"

/* Neighbouring entries, and where they are to be written. */
struct stretch {
    uint64_t first;
    size_t count;
    size_t place; /* of the first, among the order's `entries` */
};

/* Entries to be computed together, and how far that has come. */
struct order {
    char *entries;
    const struct stretch *stretches; /* in order of place */
    size_t count;
    /* These two are NULL unless the entries are to be stored. */
    const struct span *blocks; /* of each stretch */
    /* Called in the middle of a slow call, so that what is `done` need not wait for the rest. */
    int (*store_done)(struct order *order, struct rankfs_error *error);

    size_t done;   /* the entries before this place are written and good, even after a failure */
    size_t failed; /* the place of the one at fault */
};

/* Not for a recursive function, which recursion/ calls one row at a time. */
int table_compute(struct rankfs_table *table, const struct request *request, struct order *order,
                  struct rankfs_error *error);

/* As function_encode(), and tells the user if the type loses much of a value. */
int table_encode(struct rankfs_table *table, const struct call *call, void *entries,
                 struct rankfs_error *error);

/* The entries of keys that `repeats` rules out. */
void table_write_impossible(const struct rankfs_table *table, size_t count, char *entries);

/* Whether it is an error in a grid that names no `type`. */
bool is_spoilt_by_float32(double value);

#define TYPE_CURE                                                                          \
    "which the default `float32` would spoil: set `type = float64`, or `int64` for whole " \
    "numbers, or `float32` to allow it"

#endif
