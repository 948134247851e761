/*
 * A grid as its author described it: checking that, and filling in its defaults.
 *
 * Inside the library every grid has a list of groups, and its own `columns`, `depth` and the like
 * are never read. rankfs_open() and the configuration make that list.
 *
 * On failure `*culprit` is the configuration key at fault. If that is in a group, error->row is the
 * group's place, counted from 1.
 */
#ifndef LIB_RESOLVE_H
#define LIB_RESOLVE_H

#include <stdbool.h>

#include "lib/base/error.h"

/* Fails with EINVAL, and names the configuration key at fault. */
#define blame(culprit, key, error, ...) (*(culprit) = (key), fail(error, EINVAL, __VA_ARGS__))

/*
 * Two steps fill in the defaults and check that they agree. function_resolve() takes both, and lets
 * a built-in put its own in between. They need neither `columns` nor `depth`.
 */
int grid_check(struct rankfs_grid *grid, const char **culprit, struct rankfs_error *error);
int grid_resolve(struct rankfs_grid *grid, const char **culprit, struct rankfs_error *error);

/* What those leave out, for a group from grid_group(). */
int group_check_shape(const struct rankfs_group *group, const char **culprit,
                      struct rankfs_error *error);

/* A group of a checked grid, with its defaults filled in. */
struct rankfs_group grid_group(const struct rankfs_grid *grid, size_t g);

/* Passes `status` on, and if it is a failure, notes the group at fault. */
static inline int blame_group(size_t g, int status, struct rankfs_error *error)
{
    return error_at_row(error, status, g + 1);
}

static inline bool has_range(const struct rankfs_group *group)
{
    return group->points || group->range[0] != 0 || group->range[1] != 0;
}

static inline const char *range_key(const struct rankfs_group *group)
{
    return group->points ? "points" : "range";
}

static inline bool grid_has_bounds(const struct rankfs_grid *grid)
{
    return grid->bounds[0] != 0 || grid->bounds[1] != 0;
}

static inline bool grid_has_command(const struct rankfs_grid *grid)
{
    return grid->command || grid->run;
}

/* Whether a method answers from coefficients, which every entry has a part in. */
static inline bool method_is_smooth(enum rankfs_method method)
{
    return method == RANKFS_CUBIC || method == RANKFS_CHEBYSHEV;
}

/* A name is a directory's name in the mount and in the cache. */
int grid_check_name(const char *name, struct rankfs_error *error);

#endif
