/*
 * A function that is a shell command. The nth line that one of its processes prints is the answer
 * to the nth line that it reads, and it may have printed no more when its input ends. The first
 * process is ended after one question, to check that before anything is stored; if a later one has
 * a line too many, all that it gave is withdrawn.
 */
#ifndef LIB_COMMAND_H
#define LIB_COMMAND_H

#include "lib/function/call.h"

int command_open(struct function *function, const struct rankfs_grid *grid,
                 struct rankfs_error *error);

/* Whether `function` is a command whose time has gone mostly on round trips, as `batch` saves. */
bool command_needs_batches(const struct function *function);

#endif
