/* Columns that are named for a grid's groups, as in a file's header or a data frame. */
#ifndef LIB_COLUMN_NAMES_H
#define LIB_COLUMN_NAMES_H

#include <stdbool.h>

#include "rankfs.h"

/* What the columns may be named for. */
struct column_names {
    const struct rankfs_group *groups;
    size_t group_count;
    size_t values; /* how many columns of values follow the arguments */
    bool each;     /* values are in the order of the arguments */
};

bool column_is_named(const struct column_names *grid, const char *name);

/* As rankfs_order_columns(), but it returns 1 if a column has moved. */
int columns_order(const struct column_names *grid, const char *const *names, size_t count,
                  size_t *order, struct rankfs_error *error);

#endif
