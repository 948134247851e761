/* What each axis needs, measured along lines on which one argument moves and the rest stay put. */
#ifndef LIB_LINES_H
#define LIB_LINES_H

#include "lib/table/columns/sampler.h"

/* A line has 9, 17, 33... points. Those of each size are among the next, so no call is repeated. */
enum { MOST_LINE_POINTS = 513 };

/* Of one group, by its number of columns: the largest error that one of its arguments causes. */
struct axis_errors {
    double by_columns[MOST_LINE_POINTS + 1];
};

/*
 * These raise `errors`, which has an element for each group, to what they find. They fail with
 * ERANGE, and say what is wrong with the function, if no polynomial follows it along some line.
 */
int lines_survey(struct sampler *sampler, struct axis_errors *errors, struct rankfs_error *error);

/* A line for each mover, through one row of the sampler's present slice. */
int lines_through(struct sampler *sampler, const double *movers, struct axis_errors *errors,
                  struct rankfs_error *error);

#endif
