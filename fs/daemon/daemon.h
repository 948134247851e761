/* The daemon: its state, and the two halves that know of FUSE. */
#ifndef FS_DAEMON_H
#define FS_DAEMON_H

#include "fs/daemon/keypath_cache.h"
#include "fs/daemon/streams.h"
#include "fs/daemon/texts.h"
#include "fs/daemon/tree.h"
#include "mountopts/config.h"
#include "mountopts/options.h"

struct daemon {
    struct fuse_session *session;
    struct tree tree;
    struct keypath_cache keypaths;
    struct streams streams;
    struct texts texts;
    size_t readahead;  /* in bytes; 0 leaves the kernel's */
    struct stat model; /* the owner of every file, and the time of mounting */
};

/* operations.c: each request, translated. */
extern const struct fuse_lowlevel_ops daemon_operations;

/*
 * daemon.c: opens the grids of `configs`, which ends with NULL, mounts, and serves until unmounted
 * or told to stop. `ready` is called once the mount answers. It starts threads, so any fork() comes
 * first.
 */
int daemon_run(struct config *const *configs, const char *mountpoint,
               const struct mount_options *options, void (*ready)(void *context), void *context,
               struct rankfs_error *error);

#endif
