/* Finding a built-in by its name, and making it a grid's function. */
#ifndef LIB_CATALOGUE_H
#define LIB_CATALOGUE_H

#include "lib/function/call.h"

/* Puts in the built-in's own defaults, and refuses what makes no sense for it. */
int builtin_resolve(struct rankfs_grid *grid, struct rankfs_group *own, const char **culprit,
                    struct rankfs_error *error);

int builtin_open(struct function *function, const struct rankfs_grid *grid,
                 struct rankfs_error *error);

#endif
