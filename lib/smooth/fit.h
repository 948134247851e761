/*
 * A *fit* is the interpolant of one slice (see plan.h). It is read, converted, laid out and
 * finished, in that order. After that it does not change, so it is safe from many threads.
 */
#ifndef LIB_SMOOTH_FIT_H
#define LIB_SMOOTH_FIT_H

#include "lib/grid/interpolate.h"
#include "lib/smooth/plan.h"

struct fit {
    const struct plan *plan;
    uint64_t start;  /* of its slice, as the kernels give it: see index_sum_offsets() */
    uint64_t hash;   /* of the slice's values and all that decides how they are interpolated */
    double *numbers; /* the values by rank, and later the coefficients by output and then by rank */

    struct spline spline; /* if the plan `is_local`; otherwise the series is used */
    struct series series;
    double dropped; /* the most that the series's dropped terms were seen to add up to */
    size_t bytes;   /* about how many it holds */
    size_t scratch; /* the bytes that fit_evaluate() needs */
};

/*
 * Reads a slice in rank order. At a value that cannot be interpolated it fails with EDOM, and names
 * the key. fit_free() is safe after a failure.
 */
int fit_read(struct fit *fit, const struct plan *plan, const struct source *source, uint64_t start,
             struct rankfs_error *error);
int fit_convert(struct fit *fit, struct rankfs_error *error);

/* Drops the terms that the tolerance can spare, after the error that is `known`. May be repeated.
 */
int fit_lay_out(struct fit *fit, double known, struct rankfs_error *error);

/* The three calls above, with no terms dropped. */
int fit_make(struct fit *fit, const struct plan *plan, const struct source *source, uint64_t start,
             struct rankfs_error *error);

/* Frees what only fit_lay_out() needs. */
void fit_finish(struct fit *fit);
void fit_free(struct fit *fit);

#define AUTO_FIT __attribute__((cleanup(fit_free)))

/* Writes a jet of this `order` for each row and then each output. */
void fit_evaluate(const struct fit *fit, const struct placed_rows *rows, int order, void *scratch,
                  double *jets);

/* The values at whole rows as the function takes them, before `restore` and `bounds`. */
int fit_values(const struct fit *fit, size_t count, const double *rows, double *values,
               struct rankfs_error *error);

#endif
