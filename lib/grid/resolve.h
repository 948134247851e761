/*
 * A grid as its author described it: checking that, and filling in its defaults.
 *
 * On failure `*culprit` is the configuration key at fault. If that is in one of the grid's named
 * groups, error->row is the group's place, counted from 1.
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

/* A grid that names no group is one itself. */
static inline size_t grid_group_count(const struct rankfs_grid *grid)
{
    return grid->group_count ? grid->group_count : 1;
}

/* Those of a grid's own members that a group has too, but for `method`. */
struct rankfs_group grid_as_group(const struct rankfs_grid *grid);

/* Sets those members to zero, as they must be in a grid that has groups. */
void grid_clear_axis(struct rankfs_grid *grid);

/* A group of a checked grid, with its defaults filled in. */
struct rankfs_group grid_group(const struct rankfs_grid *grid, size_t g);

/* Passes `status` on, and if it is a failure, notes the group at fault. */
static inline int grid_blame_group(const struct rankfs_grid *grid, size_t g, int status,
                                   struct rankfs_error *error)
{
    return error_at_row(error, status, grid->group_count ? g + 1 : 0);
}

/* These two take a grid or a group. */
#define has_range(described) \
    ((described)->points || (described)->range[0] != 0 || (described)->range[1] != 0)
#define range_key(described) ((described)->points ? "points" : "range")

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
