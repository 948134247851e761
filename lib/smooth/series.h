/* A slice's coefficients laid out as a series, without the terms that are too small to matter. */
#ifndef LIB_SMOOTH_SERIES_H
#define LIB_SMOOTH_SERIES_H

#include "lib/smooth/plan.h"

/*
 * Takes what transform_slice() leaves. The dropped terms add up to at most `allowance`, which may
 * be 0, on a sample of rows. `*effect` is the most that they come to there. Returns false when out
 * of memory. series_free() is safe after that.
 */
bool series_init(struct series *series, const struct plan *plan, const double *coefficients,
                 double allowance, double *effect);
void series_free(struct series *series);

#endif
