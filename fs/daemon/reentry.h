/*
 * A function that reads its own grid through the mount waits for a worker or a block that it may
 * hold itself, and could only stall. A table can answer its function directly, under `recursive`.
 */
#ifndef FS_REENTRY_H
#define FS_REENTRY_H

#include "fs/daemon/node.h"

/* For a request that must compute: fails with EDEADLK if its thread is the grid's own function. */
int reentry_refuse(const struct node *node, pid_t thread, struct rankfs_error *error);

/*
 * For a table's file that is being opened: warns once, in `status` and the log, if the thread is
 * the grid's own function.
 */
void reentry_warn(const struct node *node, pid_t thread);

#endif
