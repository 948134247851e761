/*
 * The cache of a table's fits (see lib/smooth/fit.h). A fit is made from the table's entries at
 * first use, and lasts for one generation. When the fits take too much memory, the oldest are
 * freed. Safe from many threads.
 */
#ifndef LIB_FITS_H
#define LIB_FITS_H

#include "lib/table/table.h"

struct fit;

bool fits_open(struct rankfs_table *table); /* false when out of memory */
void fits_close(struct rankfs_table *table);

/* One request's use of the cache. Start it with `held` NULL, and end it with fits_release(). */
struct fit_reader {
    struct rankfs_table *table;
    const struct request *request;
    enum rankfs_method method;
    struct held_fit *held;
};

/* The `find` of a struct fit_source, whose context is a reader. */
int fits_find(void *context, uint64_t start, const struct fit **fit, struct rankfs_error *error);
void fits_release(struct fit_reader *reader);

/* Has each slice of a full table checked against its tolerance, and gives notice of one that
 * misses. */
int fits_check_all(struct rankfs_table *table, const struct request *request,
                   struct rankfs_error *error);

#endif
