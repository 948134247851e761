/*
 * A grid checked and made ready for lookups: everything but its function and its values. It does
 * not change once made, so it is safe from many threads.
 */
#ifndef LIB_LAYOUT_H
#define LIB_LAYOUT_H

#include "lib/base/error.h"
#include "lib/grid/axis.h"
#include "lib/grid/index.h"

struct layout {
    struct axis axis;
    struct index index;
    enum rankfs_lead lead;
    enum rankfs_tail tail;
    enum rankfs_method method;
    enum rankfs_type type;
    size_t outputs;
    size_t entry_size; /* in bytes */
    uint64_t fingerprint;
};

/*
 * Two steps fill in the defaults of `range`, `lead`, `tail` and `outputs`, and check that they
 * agree. function_resolve() takes both, and lets a built-in put its own in between. They need
 * neither `columns` nor `depth`. On failure `*culprit` is the configuration key at fault.
 */
int grid_check(struct rankfs_grid *grid, const char **culprit, struct rankfs_error *error);
int grid_resolve(struct rankfs_grid *grid, const char **culprit, struct rankfs_error *error);

/* Takes a resolved grid, and keeps no pointer into it. layout_free() is safe after a failure. */
int layout_init(struct layout *layout, const struct rankfs_grid *grid, const char **culprit,
                struct rankfs_error *error);
void layout_free(struct layout *layout);

/* Fails with EINVAL, and the reason, for a method that this grid cannot offer. */
int layout_check_method(const struct layout *layout, enum rankfs_method method,
                        struct rankfs_error *error);

/* Fails with EINVAL, and names the configuration key at fault. */
#define blame(culprit, key, error, ...) (*(culprit) = (key), fail(error, EINVAL, __VA_ARGS__))

static inline bool grid_has_range(const struct rankfs_grid *grid)
{
    return grid->points || grid->range[0] != 0 || grid->range[1] != 0;
}

/* The key that gave NEAR and FAR. */
static inline const char *grid_range_key(const struct rankfs_grid *grid)
{
    return grid->points ? "points" : "range";
}

/* A name is a directory's name in the mount and in the cache. */
int grid_check_name(const char *name, struct rankfs_error *error);

#endif
