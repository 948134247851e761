/* The fixed part of the mount: its root, and the same few files and directories for each grid. */
#ifndef FS_TREE_H
#define FS_TREE_H

#include "fs/daemon/node.h"

#define TREE_ROOT 1 /* as FUSE has it */

/* It does not change once made. A node that is left out has no kind. */
struct tree {
    struct node *nodes; /* by id */
    size_t count;
};

/* tree_free() is safe after a failure. */
int tree_init(struct tree *tree, struct served *grids, size_t count, struct rankfs_error *error);
void tree_free(struct tree *tree);

/* The first fixed child of a directory whose id is past `after`, or NULL. */
const struct node *tree_next_child(const struct tree *tree, const struct node *directory,
                                   uint64_t after);

#endif
