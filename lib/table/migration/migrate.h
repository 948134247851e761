/*
 * Giving a record of inputs to values that came without one. rankfs_migrate() does it, as a table
 * is opened or when its host says. If no watched call stands behind the values, it makes one. A
 * store of an earlier release then gets its record and its new fingerprint, in that order, so that
 * a kill at any moment leaves a store that opens.
 */
#ifndef LIB_MIGRATE_H
#define LIB_MIGRATE_H

#include "lib/table/table.h"

/* Makes the files that a store of an earlier release rests on inputs of the table. */
int take_old_inputs(struct rankfs_table *table, const struct store *store,
                    struct rankfs_error *error);

#endif
