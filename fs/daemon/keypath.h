/* The last part of a key path: numbers with commas between. */
#ifndef FS_KEYPATH_H
#define FS_KEYPATH_H

#include "lib/grid/layout.h"

/* The kernel allows a name 4,095 bytes at most. */
#define KEYPATH_MAX_NUMBERS 2048

/* These fail with ENOENT for what is no key at all, EINVAL if malformed, and EDOM off the grid. */
int keypath_arguments(const char *name, double numbers[KEYPATH_MAX_NUMBERS], size_t *count,
                      struct rankfs_error *error);

/* Sorted columns that start some key. */
int keypath_prefix(const struct layout *layout, const char *name, uint16_t key[RANKFS_MAX_DEPTH],
                   size_t *length, struct rankfs_error *error);

/* The rank of a whole key, which is padded if `tail` allows. */
int keypath_key(const struct layout *layout, const char *name, uint64_t *rank,
                struct rankfs_error *error);
int keypath_rank(const struct layout *layout, const char *name, uint64_t *rank,
                 struct rankfs_error *error);

#endif
