/* A slice's values to its coefficients, along one argument at a time. */
#ifndef LIB_SMOOTH_TRANSFORM_H
#define LIB_SMOOTH_TRANSFORM_H

#include "lib/smooth/plan.h"

/*
 * Takes entries by rank, and leaves the coefficients by rank, one output after another. Returns
 * false when out of memory.
 */
bool transform_slice(const struct plan *plan, double *values);

#endif
