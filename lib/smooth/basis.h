/* The bases along one axis, and how values at its points become coefficients in each. */
#ifndef LIB_SMOOTH_BASIS_H
#define LIB_SMOOTH_BASIS_H

#include "lib/grid/kernel/smooth.h"

/* The polynomial through an axis's points. It is the basis `kind`, cardinal or Chebyshev. */
bool basis_init_polynomial(struct basis *basis, const struct axis *axis, enum basis_kind kind);

/* The spline with not-a-knot ends. On four points or fewer, that is the polynomial. */
bool basis_init_spline(struct basis *basis, const struct axis *axis);

/* Safe after a failure, which is always for want of memory. */
void basis_free(struct basis *basis);

/* A linear map from values at an axis's points to coefficients. It has one of these two. */
struct conversion {
    size_t columns;
    double *matrix;
    double *band; /* the LU factors of a banded matrix, which is the map's inverse */
};

/* To the coefficients of a spline's basis, or else to Chebyshev's. */
bool conversion_init(struct conversion *conversion, const struct basis *basis);
void conversion_free(struct conversion *conversion);

/* Each has a row of `width` for every column of the axis. */
void conversion_apply(const struct conversion *conversion, const double *values, size_t width,
                      double *coefficients);

#endif
