/* Making a pack of a table. It streams, so the table need not fit in memory. */
#ifndef LIB_PACKING_H
#define LIB_PACKING_H

#include "lib/table/table.h"

struct packing {
    const char *path;
    bool partial; /* leave out what is absent or damaged, and do not fail on it */
    double error; /* by which a finite float may move */

    /* The outcome. */
    uint64_t stored, damaged; /* entries */
    uint64_t file_size;
};

/* The chore's ticks count entries. */
int table_pack(struct rankfs_table *table, struct packing *packing, const struct chore *chore,
               struct rankfs_error *error);

#endif
