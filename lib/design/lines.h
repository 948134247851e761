/* What each axis needs, measured along lines on which one argument moves and the rest stay put. */
#ifndef LIB_LINES_H
#define LIB_LINES_H

#include "lib/design/sampler.h"

/* A line has 9, 17, 33... points. Those of each size are among the next, so no call is repeated. */
enum { MOST_LINE_POINTS = 513 };

/* Of one group, by its number of columns: the largest error that one of its arguments causes. */
struct axis_errors {
    double by_columns[MOST_LINE_POINTS + 1];
};

/*
 * Measures lines along every axis, at the edges of the ranges and at random. `errors` has an
 * element for each group, and its figures are only ever raised. If no polynomial follows the
 * function along some line, this fails with ERANGE and says what is wrong with the function.
 */
int lines_survey(struct sampler *sampler, struct axis_errors *errors, struct rankfs_error *error);

/* The same, with one line for each mover, all through one row of the sampler's present slice. */
int lines_through(struct sampler *sampler, const double *movers, struct axis_errors *errors,
                  struct rankfs_error *error);

#endif
