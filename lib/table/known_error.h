/*
 * The largest error that is known of a table's values: the bound on its circles, or what was
 * measured against its `tolerance`. A store has it in a small file, and a pack in its record of the
 * grid.
 */
#ifndef LIB_KNOWN_ERROR_H
#define LIB_KNOWN_ERROR_H

#include "lib/table/table.h"

/* NaN if none is recorded. `store` may be NULL. */
double known_error_in(const struct store *store);

/* Takes note of an error, which may be NaN for none. Safe from many threads. */
void known_error_raise(struct rankfs_table *table, double error);

#endif
