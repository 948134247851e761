/* Opening a grid's function: a built-in, a plugin, a callback or a command. */
#ifndef LIB_FUNCTION_H
#define LIB_FUNCTION_H

#include "lib/function/call.h"

/* Checks a grid and fills in its defaults, a built-in's among them. Those go in `own`, which
 * becomes the grid's one group. */
int function_resolve(struct rankfs_grid *grid, struct rankfs_group *own, const char **culprit,
                     struct rankfs_error *error);

/*
 * Takes a resolved grid, whose `columns` and `depth` it does not read. Without `load` it only
 * takes the fingerprint, and runs no code. function_close() is safe after a failure.
 */
int function_open(struct function *function, const struct rankfs_grid *grid, bool load,
                  const char **culprit, struct rankfs_error *error);
void function_close(struct function *function);

/* Adds the settings that a function's values depend on to its fingerprint. */
uint64_t function_hash_settings(uint64_t hash, const struct rankfs_grid *grid);

#endif
