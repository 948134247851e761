/* Opening a table that a configuration file describes. rankfs.ini(5) has the file's syntax. */
#ifndef RANKFS_CONFIG_H
#define RANKFS_CONFIG_H

#include "rankfs.h"

#ifdef __cplusplus
extern "C" {
#endif

/*
 * `grid` names a section, and may be NULL if the file has only one. `flags` are as for
 * rankfs_open(). Returns NULL on failure, with the file and line in the message.
 */
RANKFS_API struct rankfs_table *rankfs_open_config(const char *path, const char *grid,
                                                   unsigned flags, struct rankfs_error *error);

#ifdef __cplusplus
}
#endif

#endif
