/*
 * How to share resolution among positions whose influence decays, and what the wrong share costs.
 *
 * The model: position i, with influence g and n points, adds g / (2 n) to the error, and a table
 * has the product of the n for its size. The n are real numbers, 1 or more. Calls return 0 or
 * -EINVAL, and are safe from many threads.
 */
#ifndef RANKFS_TAPER_H
#define RANKFS_TAPER_H

#include "rankfs.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Water-filling: the `count` point counts of the smallest table whose error is within `budget`. */
RANKFS_API int rankfs_water_fill(const double *influence, size_t count, double budget,
                                 double *points, struct rankfs_error *error);

/* Each is ln(size with the taper s) over ln(the least size), which the taper s = r attains. */
struct rankfs_penalty {
    double exact;
    double formula_low, formula_high; /* the closed form, over the range of its truncation offset */
    double asymptote;                 /* as the budget goes to 0 */
};

/*
 * For influences 1, r, r^2... and point counts in the ratio s, both between 0 and 1. The budget
 * must be one that a single point misses. The closed form is NaN for a budget so loose that it has
 * no meaning.
 */
RANKFS_API int rankfs_taper_penalty(double r, double s, double budget,
                                    struct rankfs_penalty *penalty, struct rankfs_error *error);

#ifdef __cplusplus
}
#endif

#endif
