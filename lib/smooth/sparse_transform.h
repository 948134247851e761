/* The polynomial through the entries of a sparse slice. */
#ifndef LIB_SMOOTH_SPARSE_TRANSFORM_H
#define LIB_SMOOTH_SPARSE_TRANSFORM_H

#include "lib/smooth/plan.h"

/* As transform_slice(), for a sparse grid. */
bool transform_sparse_slice(const struct plan *plan, double *values);

#endif
