/* Carrying a record of inputs along with values that go to another store, or to a pack. */
#ifndef LIB_INPUTS_CARRY_H
#define LIB_INPUTS_CARRY_H

#include "lib/table/table.h"

/* Adds a store's inputs, as it has them, to `joined`. Fails with ESTALE if the two disagree. */
int inputs_join(struct record *joined, const struct store *store, struct rankfs_error *error);

/* Makes the files that a store has recorded inputs of the table, as they are now. */
int inputs_adopt(struct rankfs_table *table, const struct store *store, struct rankfs_error *error);

/* A store's record as text to free, less whatever depends on the machine or the order of calls. */
char *inputs_for_pack(const struct store *store);

#endif
