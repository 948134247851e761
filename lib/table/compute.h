/* Entries from the function, by rank. Nothing here reads or writes a store. */
#ifndef LIB_COMPUTE_H
#define LIB_COMPUTE_H

#include "lib/table/table.h"

/* Calls the function for `count` entries from rank `first` on. */
int table_compute(struct rankfs_table *table, const struct request *request, uint64_t first,
                  size_t count, void *entries, struct rankfs_error *error);

#endif
