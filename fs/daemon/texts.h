/*
 * The texts of looked-up nodes, which are key paths and `status`, and the kernel's copies of them.
 *
 * mmap, sendfile, splice and copy_file_range believe the size that the kernel has, and see only its
 * page cache. A text may not be made until its file is opened, so each open() ends with the kernel
 * knowing both. A text does not change while its file is open.
 *
 * Safe from many threads. The caller holds the node.
 */
#ifndef FS_TEXTS_H
#define FS_TEXTS_H

#define FUSE_USE_VERSION 312
#include <fuse_lowlevel.h>

#include "fs/daemon/node.h"

struct texts {
    pthread_mutex_t lock; /* also for each node's `text`, `size`, `opens` and `pushed` */
    size_t open;          /* nodes */
};

/* 0 if it has no text yet. */
uint64_t texts_size(struct texts *texts, const struct node *node);

/* The same, but first makes the text if that needs nothing computed. */
uint64_t texts_measure(struct texts *texts, struct node *node);

/*
 * Opens a looked-up node of any kind, and takes over `text`, a newer one for it, unless that is
 * NULL. Fails with ENFILE if too many are open. Otherwise it needs a texts_close().
 */
int texts_open(struct texts *texts, struct fuse_session *session, struct node *node, char *text,
               uint64_t size, struct rankfs_error *error);
void texts_close(struct texts *texts, struct node *node);

#endif
