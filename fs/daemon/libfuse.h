/* libfuse, in the version of its interface that the daemon is written for. */
#ifndef FS_LIBFUSE_H
#define FS_LIBFUSE_H

#define FUSE_USE_VERSION 312
#include <fuse_lowlevel.h>

#endif
