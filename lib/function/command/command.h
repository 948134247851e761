/* A function that is a pool of long-running processes. */
#ifndef LIB_COMMAND_H
#define LIB_COMMAND_H

#include "lib/function/call.h"

int command_open(struct function *function, const struct rankfs_grid *grid,
                 struct rankfs_error *error);

#endif
