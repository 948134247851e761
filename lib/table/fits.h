/*
 * A table's fits: made from its entries at first use, and held for one generation. Those that were
 * used longest ago make way once they take too much memory. Safe from many threads.
 */
#ifndef LIB_FITS_H
#define LIB_FITS_H

#include "lib/table/table.h"

struct fit;

bool fits_open(struct rankfs_table *table); /* false when out of memory */
void fits_close(struct rankfs_table *table);

/* One request's use of them. Start it with `held` NULL, and end it with fits_release(). */
struct fit_reader {
    struct rankfs_table *table;
    const struct request *request;
    enum rankfs_method method;
    struct held_fit *held;
};

/* The `find` of a struct fit_source, whose context is a reader. */
int fits_find(void *context, uint64_t start, const struct fit **fit, struct rankfs_error *error);
void fits_release(struct fit_reader *reader);

#endif
