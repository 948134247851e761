/* The bases along one axis, and how values at its points become coefficients in each. */
#ifndef LIB_SMOOTH_BASIS_H
#define LIB_SMOOTH_BASIS_H

#include "lib/grid/kernel/smooth.h"

/* A basis of polynomials for an axis. `kind` is BASIS_CARDINAL or BASIS_CHEBYSHEV. */
bool basis_init_polynomial(struct basis *basis, const struct axis *axis, enum basis_kind kind);

/* The spline with not-a-knot ends. On four points or fewer, that is the polynomial. */
bool basis_init_spline(struct basis *basis, const struct axis *axis);

/* Safe after either of those has returned false, which means that memory ran out. */
void basis_free(struct basis *basis);

/* A linear map from values at an axis's points to coefficients. It has a `matrix` or a `band`. */
struct conversion {
    size_t columns;
    double *matrix;
    double *band; /* the LU factors of a banded matrix, which is the map's inverse */
};

/* Converts to B-splines for a spline's basis, and to Chebyshev's polynomials for any other. */
bool conversion_init(struct conversion *conversion, const struct basis *basis);

/*
 * For a sparse grid, whose axis has these `places` in their nested order. `matrix` is then two, one
 * after the other: a lower triangular one, which gives the coefficients of Newton's form, and an
 * upper one, which takes those to Chebyshev's.
 */
bool conversion_init_nested(struct conversion *conversion, const struct basis *basis,
                            const double *places);
void conversion_free(struct conversion *conversion);

/* `values` and `coefficients` each have a row of `width` numbers for every column of the axis. */
void conversion_apply(const struct conversion *conversion, const double *values, size_t width,
                      double *coefficients);

#endif
