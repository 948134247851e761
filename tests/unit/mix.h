/* A *mix* is a grid of several groups, as the tests that draw grids at random describe it. */
#ifndef TESTS_MIX_H
#define TESTS_MIX_H

#include "tests/unit/suite.h"

enum { MIX_MOST_GROUPS = 4, DEEPEST = 15 };

struct mix {
    struct rankfs_group groups[MIX_MOST_GROUPS];
    size_t count, depth;
    const struct rankfs_group *at[DEEPEST]; /* by position */
    size_t first[DEEPEST];                  /* of the position's group */
};

/* An IMPOSSIBLE key breaks `repeats`, but has a rank all the same. */
enum verdict { NO_KEY, IMPOSSIBLE, KEY };

#define GROUP(...)                               \
    {                                            \
        sizeof(struct rankfs_group), __VA_ARGS__ \
    }

/* Fills in `depth`, `at` and `first` from the groups. */
void list_positions(struct mix *mix);

/* The point of a column, in a group that lists its points or spaces them evenly. */
double group_point(const struct rankfs_group *group, size_t column);

/* A callback whose outputs are its arguments. It needs one output for each. */
int compute_copy(const struct rankfs_batch *batch);

/* A grid of the mix's groups, with compute_copy() and no store. */
struct rankfs_grid grid_of(const struct mix *mix);

#endif
