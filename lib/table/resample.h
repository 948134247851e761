/* Catching a function that no longer gives what it gave, though its fingerprint is the same. */
#ifndef LIB_RESAMPLE_H
#define LIB_RESAMPLE_H

#include "lib/table/table.h"

struct drift {
    uint64_t sampled;
    uint64_t differing;
    size_t count;
    struct drifted {
        uint64_t rank;
        size_t output;
        double stored, computed; /* the first output that differs */
    } examples[8];
};

/*
 * Computes about `samples` stored entries again, spread at random over the store, and compares them
 * to within a relative `tolerance`. The chore's ticks count entries.
 */
int table_resample(struct rankfs_table *table, uint64_t samples, double tolerance,
                   const struct chore *chore, struct drift *drift, struct rankfs_error *error);

/* Whether the function gives that new value again, so many times in a row. */
bool table_repeats_itself(struct rankfs_table *table, const struct drifted *drifted, int times);

#endif
