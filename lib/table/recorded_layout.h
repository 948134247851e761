/* Keeping a store's record of its grid, and holding a configuration to it. */
#ifndef LIB_RECORDED_LAYOUT_H
#define LIB_RECORDED_LAYOUT_H

#include "lib/grid/layout_text.h"
#include "lib/table/table.h"

/* Fails with ENOENT if the store has none. */
int recorded_layout_read(struct recorded_grid *recorded, const struct store *store,
                         struct rankfs_error *error);

/* The recorded grid's `note`, to free. NULL if it has none. */
char *recorded_layout_note(const struct store *store);

/*
 * Fails with ESTALE if a table with no function would give the store's values another meaning than
 * they were stored with.
 */
int recorded_layout_match(const struct rankfs_table *table, const struct store *store,
                          struct rankfs_error *error);

/* Does that for the table's own store, and brings the record up to date if the table may. */
int recorded_layout_open(struct rankfs_table *table, struct rankfs_error *error);

/* Records the table's grid in its store, whatever was there. */
int recorded_layout_write(const struct rankfs_table *table, struct rankfs_error *error);

#endif
