/*
 * The fixed part of the mount: its root, and the same few files and directories for each grid.
 *
 * Each version of a grid has nodes of its own. A directory has the same id in all of them, and
 * stands for the current one. A file's id also tells its version.
 */
#ifndef FS_TREE_H
#define FS_TREE_H

#include "fs/daemon/node.h"
#include "mountopts/config.h"

#define TREE_ROOT 1 /* as FUSE has it */

/* One grid, through all its versions. */
struct mounted {
    struct served *_Atomic current;

    pthread_mutex_t lock; /* for the rest, which is follow.c's */
    const struct config *config;
    const struct section *section;
    struct config *own_config; /* once it has been read again */
    uint64_t config_stamp;
    bool has_new_settings;
    double checked_at;
    bool is_stale; /* its function has changed, and the new version cannot be opened */
    struct rankfs_error why_stale;
};

struct tree {
    struct node root;
    const char *mountpoint;
    struct mounted *grids;
    size_t grid_count;
};

int tree_init(struct tree *tree, size_t grid_count, const char *mountpoint,
              struct rankfs_error *error);

/* Takes over the table, and makes it the grid's current version. */
int tree_add_version(struct tree *tree, struct mounted *grid, struct rankfs_table *table,
                     struct rankfs_error *error);

/* For the end, when no thread is using it. */
void tree_free(struct tree *tree);

/* The node with this id, and a hold on its version. NULL if that has been closed. */
struct node *tree_hold(struct tree *tree, uint64_t id);

/* Its place among all the fixed nodes of one version of the mount. */
uint64_t tree_place(const struct tree *tree, const struct node *node);

/* The first fixed child of a directory whose place is past `after`, or NULL. */
const struct node *tree_next_child(const struct tree *tree, const struct node *directory,
                                   uint64_t after);

#endif
