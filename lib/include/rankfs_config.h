/* Opening a table that a configuration describes. rankfs.ini(5) has its keys and syntax. */
#ifndef RANKFS_CONFIG_H
#define RANKFS_CONFIG_H

#include "rankfs.h"

#ifdef __cplusplus
extern "C" {
#endif

/*
 * `grid` names a section, and may be NULL if the file has only one. `flags` are as for
 * rankfs_open(). Returns NULL on failure, with the file and line in the message. `path` may also be
 * a store or a pack, as for rankfs_open_path().
 */
RANKFS_API struct rankfs_table *rankfs_open_config(const char *path, const char *grid,
                                                   unsigned flags, struct rankfs_error *error);

/* One line of a configuration. The value is taken whole: it has no quotes or comment to lose. */
struct rankfs_setting {
    const char *group; /* NULL for the grid itself. Groups are in the order of first mention. */
    const char *key;
    const char *value;
};

/*
 * Opens a grid that has the keys of a configuration, but no file. Of `base`, only `name`,
 * `directory`, `callback` and `context` are used. Returns NULL on failure.
 */
RANKFS_API struct rankfs_table *rankfs_open_settings(const struct rankfs_grid *base,
                                                     const struct rankfs_setting *settings,
                                                     size_t count, unsigned flags,
                                                     struct rankfs_error *error);

#ifdef __cplusplus
}
#endif

#endif
