/* The last part of a key path: numbers with commas between, and colons that end groups. */
#ifndef FS_KEYPATH_H
#define FS_KEYPATH_H

#include "lib/grid/rows.h"

/* The kernel allows a name 4,095 bytes at most. */
#define KEYPATH_MAX_NUMBERS 2048

struct keypath {
    double numbers[KEYPATH_MAX_NUMBERS];
    size_t count;
    size_t ends[RANKFS_MAX_DEPTH]; /* how many numbers come before each colon */
    size_t colons;
    size_t parts[RANKFS_MAX_DEPTH]; /* how many each group takes */
};

/* These fail with ENOENT for what is no key at all, EINVAL if malformed, and EDOM off the grid. */

/* One row, which points into `path`. */
int keypath_arguments(const struct layout *layout, const char *name, struct keypath *path,
                      struct rows *row, struct rankfs_error *error);

/* The start of a key, or all of one if `length` is NULL. A colon after a short group pads it. */
int keypath_prefix(const struct layout *layout, const char *name, uint32_t key[RANKFS_MAX_DEPTH],
                   size_t *length, struct rankfs_error *error);

/* The rank of a whole key, which is padded if `tail` allows. */
int keypath_key(const struct layout *layout, const char *name, uint64_t *rank,
                struct rankfs_error *error);
int keypath_rank(const struct layout *layout, const char *name, uint64_t *rank,
                 struct rankfs_error *error);

#endif
