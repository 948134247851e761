/* Where a table's store is, in the cache or by name, and opening it there. */
#ifndef LIB_STORE_PATH_H
#define LIB_STORE_PATH_H

#include "lib/table/table.h"

/* The directory of the stores that no configuration names. Free it. */
char *cache_directory(struct rankfs_error *error);

/* Sets table->store_path, and touches nothing on disk. */
int table_find_store(struct rankfs_table *table, const struct rankfs_grid *grid,
                     struct rankfs_error *error);

/* Opens the store at that path, if there is one. */
int table_open_store(struct rankfs_table *table, const struct rankfs_grid *grid,
                     struct rankfs_error *error);

#endif
