/* A function that is a program, started once for each entry in a directory of its own. */
#ifndef LIB_RUN_H
#define LIB_RUN_H

#include "lib/function/call.h"

int run_open(struct function *function, const struct rankfs_grid *grid, const char **culprit,
             struct rankfs_error *error);

#endif
