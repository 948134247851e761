/* A slice's values to its coefficients, along one argument at a time. */
#ifndef LIB_SMOOTH_TRANSFORM_H
#define LIB_SMOOTH_TRANSFORM_H

#include "lib/smooth/plan.h"

/*
 * These take entries by rank, and leave the coefficients by rank, one output after another. The
 * first is for a full grid. They return false when out of memory.
 */
bool transform_slice(const struct plan *plan, double *values);
bool transform_sparse_slice(const struct plan *plan, double *values);

#endif
