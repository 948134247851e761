/* Finding out that a function minds the order of arguments that its grid would sort. */
#ifndef LIB_ORDER_H
#define LIB_ORDER_H

#include "lib/table/table.h"

/*
 * Calls the function on one row in two orders, and fails with EINVAL if the answers differ.
 * `groups` has a bit for each group whose arguments may move.
 */
int table_try_order(struct rankfs_table *table, uint64_t groups, struct rankfs_error *error);

#endif
