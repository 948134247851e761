/* Functions with the batch interface of rankfs_plugin.h: loaded from a library, or given in C. */
#ifndef LIB_PLUGIN_H
#define LIB_PLUGIN_H

#include "lib/function/call.h"

/* Opening only takes the fingerprint. Loading comes once all the function's files are known. */
int plugin_open(struct function *function, const struct rankfs_grid *grid,
                struct rankfs_error *error);
int plugin_load(struct function *function, const struct rankfs_grid *grid,
                struct rankfs_error *error);

/* The plugin's own file, or NULL for another kind of function. What runs is mostly a copy of it. */
struct input *plugin_file(const struct function *function);

int callback_open(struct function *function, const struct rankfs_grid *grid,
                  struct rankfs_error *error);

#endif
