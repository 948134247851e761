/*
 * Following edits to a grid's function. Each version of it is served from a table of its own. A
 * file that is open keeps the version that it was opened with, so no reader sees a mixture.
 *
 * Nothing runs while the mount is idle: the inputs are checked when a file is opened.
 */
#ifndef FS_FOLLOW_H
#define FS_FOLLOW_H

#include "fs/daemon/tree.h"

/* Fails with EDEADLK if the grid needs anything inside the mountpoint. It runs no code. */
int check_grid(const struct config *config, const struct section *section, const char *mountpoint,
               struct rankfs_error *error);

/* Opens the first version of the tree's grid at this place. */
int follow_begin(struct tree *tree, size_t place, const struct config *config,
                 const struct section *section, struct rankfs_error *error);

/*
 * Before a file is opened, with a hold on its version. Fails with ESTALE if there is a newer one,
 * and with EIO if there should be. Without `at_once`, a check of the last half second will do.
 */
int follow(struct tree *tree, struct served *version, bool at_once, struct rankfs_error *error);

/*
 * Before a lookup. The kernel tries again only once after ESTALE, so the node that it then gets
 * should be of the newest version. This does not wait for another thread's check.
 */
void follow_ahead(struct tree *tree, struct served *version);

#endif
