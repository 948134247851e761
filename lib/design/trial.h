/* A table that is only being tried out: it lies in memory, and its entries are computed at once. */
#ifndef LIB_TRIAL_H
#define LIB_TRIAL_H

#include "lib/table/table.h"

/* Writes the function's values for a call, whose rows are the points of keys. */
typedef int trial_source(void *context, const struct call *call, struct rankfs_error *error);

/* The table points back to this struct, so the struct must not move while it is open. */
struct trial {
    struct rankfs_table *table;
    double *values; /* by rank */
};

/*
 * Of `grid` it takes what describes the keys and the answers, and not the function or the store.
 * trial_close() is safe after a failure, and on a trial that is all zeros.
 */
int trial_open(struct trial *trial, const struct rankfs_grid *grid, trial_source *source,
               void *context, struct rankfs_error *error);
void trial_close(struct trial *trial);

/* The same grid as an ordinary table in memory, with a callback for its function. */
struct rankfs_table *trial_table(const struct rankfs_grid *grid, rankfs_compute *callback,
                                 void *context, struct rankfs_error *error);

#define AUTO_TRIAL __attribute__((cleanup(trial_close)))

#endif
