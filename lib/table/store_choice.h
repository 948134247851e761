/* Which store, of those that there are, holds the values of a table's function as it is now. */
#ifndef LIB_STORE_CHOICE_H
#define LIB_STORE_CHOICE_H

#include "lib/table/table.h"

/*
 * As store_open() with the table's description. It also takes a store that an earlier release made
 * for the same function, and then sets `*is_old`. It does not look at the record of inputs.
 */
int store_open_for(struct rankfs_table *table, const struct rankfs_grid *grid, struct store **store,
                   const char *path, unsigned flags, bool *is_old, struct rankfs_error *error);

/* Fails with ESTALE if that record differs. Each input that does is added to `differing`, if given.
 */
int store_match_inputs(struct rankfs_table *table, const struct store *store,
                       struct record *differing, struct rankfs_error *error);

/* The path, to free, of the fullest such store in the cache, or else of one to make. */
char *store_in_cache(struct rankfs_table *table, const struct rankfs_grid *grid, const char *cache);

#endif
