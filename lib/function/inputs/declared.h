/* The inputs that a configuration names, which are known before the function has run. */
#ifndef LIB_DECLARED_H
#define LIB_DECLARED_H

#include "lib/function/inputs/inputs.h"

/* Each `name` starts at the project's directory, or with `~/`. Links in it are not resolved. */
void declared_path(const struct project *project, const char *name, char path[PATH_MAX]);

/* A file that must be there, by its declared_path(). */
int declare_file(struct inputs *inputs, const char *path, struct rankfs_error *error);

/* A file, a directory or a pattern. The hash of each file is chained to `*hash`. */
int declare_dependency(struct inputs *inputs, const char *name, uint64_t *hash,
                       struct rankfs_error *error);

/* Adds what is known before any call. A store must have its variables and packages. */
int declare_all(struct inputs *inputs, struct record *found, struct rankfs_error *error);

/* The variables that a plugin names. The file itself is in the fingerprint. */
int declare_mentions(struct inputs *inputs, const char *path, struct rankfs_error *error);

#endif
