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

/* The other kind, in run.c: a program that is started for each entry, in a directory of its own. */
int run_open(struct function *function, const struct rankfs_grid *grid, const char **culprit,
             struct rankfs_error *error);

/* What those two share. `words` is the command with its directory filled in. */
int command_open_inputs(struct function *function, const struct rankfs_grid *grid,
                        const char *words, struct rankfs_error *error);

/*
 * For values that no watched call stands behind: adds the programs and scripts that are whole words
 * of the command to its inputs. Under `watch = no`, it adds any other file too.
 */
int command_add_words(struct inputs *inputs, struct rankfs_error *error);

bool command_gets_batches(const struct function *function);

/* Whether `function` is a command whose time has gone mostly on round trips, as `batch` saves. */
bool command_needs_batches(const struct function *function);

#endif
