/*
 * A *fit* is the interpolant of one slice (see plan.h). It does not change once made, so it is safe
 * from many threads.
 */
#ifndef LIB_SMOOTH_FIT_H
#define LIB_SMOOTH_FIT_H

#include "lib/grid/interpolate.h"
#include "lib/smooth/accuracy.h"

struct fit {
    const struct plan *plan;
    struct spline spline; /* if the plan `is_local`; otherwise the series is used */
    struct series series;
    struct accuracy accuracy; /* zeros, unless the grid has a `tolerance` */
    size_t bytes;             /* about how many it holds */
    size_t scratch;           /* the bytes that fit_evaluate() needs */
};

/*
 * Reads the slice that starts at rank `start`, in rank order, and fits it. At a value that cannot
 * be interpolated it fails with EDOM, and names the key. fit_free() is safe after a failure.
 */
int fit_init(struct fit *fit, const struct plan *plan, const struct source *source, uint64_t start,
             struct rankfs_error *error);
void fit_free(struct fit *fit);

static inline bool fit_meets_tolerance(const struct fit *fit)
{
    return fit->accuracy.error <= fit->plan->layout->tolerance;
}

/* Writes a jet of this `order` for each row and then each output. */
void fit_evaluate(const struct fit *fit, const struct placed_rows *rows, int order, void *scratch,
                  double *jets);

#endif
