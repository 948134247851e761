/* Giving a record of inputs to values that came without one. */
#ifndef LIB_MIGRATE_H
#define LIB_MIGRATE_H

#include "lib/table/table.h"

/*
 * For a table that has just been opened. If no watched call stands behind its values, this makes
 * one. A store of an earlier release then gets its record and its new fingerprint, in that order,
 * so that a kill at any moment leaves a store that opens.
 *
 * Fails with ESTALE, and leaves such a store as it was, if the call shows that it is out of date.
 */
int table_migrate(struct rankfs_table *table, struct rankfs_error *error);

/* Makes the files that a store of an earlier release rests on inputs of the table. */
int take_old_inputs(struct rankfs_table *table, const struct store *store,
                    struct rankfs_error *error);

#endif
