/* Opening and closing a table. */
#ifndef LIB_OPEN_H
#define LIB_OPEN_H

#include "lib/table/table.h"

/* As rankfs_open(). On failure `*culprit` is the configuration key at fault, or NULL. */
struct rankfs_table *table_open(const struct rankfs_grid *grid, unsigned flags,
                                const char **culprit, struct rankfs_error *error);

/* Whether a path is a store or a pack, and so no configuration. */
bool table_is_at(const char *path);

/*
 * As rankfs_open_path(), with any flags. If `other` is not NULL, the path supplies only the grid.
 * The table then has the `store` and `block` of `other`, and may be written.
 */
struct rankfs_table *table_open_path(const char *path, const struct rankfs_grid *other,
                                     unsigned flags, struct rankfs_error *error);

/* Refuses any but the flags of rankfs.h. */
int table_check_flags(unsigned flags, struct rankfs_error *error);

#endif
