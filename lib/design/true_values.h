/* The function's own values for the sample's rows. */
#ifndef LIB_DESIGN_TRUE_VALUES_H
#define LIB_DESIGN_TRUE_VALUES_H

#include "lib/design/design.h"

/* Takes as many rows as the round's budget warrants, and finds their true values. */
int true_values_grow(struct design *design, struct rankfs_error *error);

/* The function's values for a set's rows, cut to `depth`. NaN where the set has no true value. */
int true_values_at_depth(struct design *design, const struct row_set *set, size_t depth,
                         double *values, struct rankfs_error *error);

/* The mean absolute difference of two lists, leaving out what is not finite in either. */
double mean_distance(const double *a, const double *b, size_t count);

#endif
