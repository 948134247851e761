/* Entries from the function, by rank. */
#ifndef LIB_COMPUTE_H
#define LIB_COMPUTE_H

#include "lib/table/table.h"

/* Neighbouring entries, and where they are to be written. */
struct stretch {
    uint64_t first;
    size_t count;
    char *entries;
};

struct order {
    const struct stretch *stretches;
    size_t count;
    /* These two are NULL unless the entries are to be stored. */
    const struct span *blocks; /* of each stretch */
    int (*keep)(struct order *order,
                struct rankfs_error *error); /* called as `done` grows slowly */

    /* Counting entries through the stretches: */
    size_t done;   /* how many are written and good, even after a failure */
    size_t failed; /* the one at fault */

    uint64_t lost; /* as in struct asker, if that is why it failed */
};

/* A recursive function takes one stretch, and every entry before that must be stored. */
int table_compute(struct rankfs_table *table, const struct request *request, struct order *order,
                  struct rankfs_error *error);

#endif
