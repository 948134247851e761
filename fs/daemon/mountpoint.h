/*
 * The machine's side of a mount: what must be in place for one, and what to tell a user who
 * lacks it.
 */
#ifndef FS_MOUNTPOINT_H
#define FS_MOUNTPOINT_H

#include "lib/base/error.h"

/* Checks for /dev/fuse, and for fusermount3 where it is needed. */
int fuse_check_system(struct rankfs_error *error);

/* Checks that a resolved path can be mounted on. A dead rankfs mount there is cleared. */
int mountpoint_prepare(const char *path, struct rankfs_error *error);

/* A daemon can only lower readahead. Root can raise it, through /sys, once the mount answers. */
int mountpoint_raise_readahead(const char *path, size_t bytes, struct rankfs_error *error);

#endif
