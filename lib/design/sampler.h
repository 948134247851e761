/*
 * A table's function as the search for columns sees it: a function of the interpolated arguments
 * alone, which are called the movers. The other arguments are held at the points of one key, and
 * each such choice of them is a slice.
 */
#ifndef LIB_SAMPLER_H
#define LIB_SAMPLER_H

#include "lib/table/table.h"

/* For one thread, which may start others. */
struct sampler {
    struct rankfs_table *table;
    struct rankfs_column_search *search; /* whose `calls` it counts */
    uint64_t most_calls;
    unsigned short random_state[3];

    double *slices; /* for each, a row of a whole key's points; the movers' places are not used */
    size_t slice_count;
    size_t slice; /* the one that sampler_compute() is for */
};

/* Chooses the slices. sampler_free() is safe after a failure. */
int sampler_init(struct sampler *sampler, struct rankfs_table *table,
                 struct rankfs_column_search *search, struct rankfs_error *error);
void sampler_free(struct sampler *sampler);

/* How many of a group's arguments are interpolated. */
static inline size_t group_movers(const struct group *group)
{
    return group->on_grid ? 0 : group->depth - group->pinned;
}

/* From 0 to 1. The same `seed` gives the same numbers. */
double sampler_random(struct sampler *sampler);

/* The argument that lies a share of the way from NEAR to FAR, by the logarithm under `log_axis`. */
double sampler_argument(const struct sampler *sampler, size_t mover, double share);

/*
 * A trial_source, for rows of movers in any order. It fails with ERANGE for a value that cannot be
 * interpolated, and with E2BIG rather than make too many calls.
 */
int sampler_compute(void *context, const struct call *call, struct rankfs_error *error);

/* Writes a row of movers as the function's whole row, for a message: "0.5, 3". */
void sampler_describe(const struct sampler *sampler, const double *movers, char *text, size_t size);

#endif
