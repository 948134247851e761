/* Computing blocks with the function, and storing each as soon as it is done. */
#ifndef LIB_COMPUTE_H
#define LIB_COMPUTE_H

#include "lib/table/table.h"

enum { MOST_STRETCHES = 64 };

/* Blocks that are wanted, each with a place in a buffer. */
struct load {
    struct rankfs_table *table;
    const struct request *request;
    const uint64_t *blocks; /* rising */
    char *buffer;
    uint8_t *states;
    _Atomic size_t failed; /* the place of a block that could not be computed */
};

/* The places in a load that are computed together. Each stretch is of neighbouring blocks. */
struct order {
    struct span stretches[MOST_STRETCHES];
    size_t count;
};

/*
 * The caller has claims on the blocks. It is not for a recursive function, which recursion/ calls
 * one row at a time.
 */
int table_compute(struct load *load, const struct order *order, struct rankfs_error *error);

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
