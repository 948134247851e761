/*
 * Turns rows of arguments into smooth values or derivatives. Like lib/grid/interpolate.h, it knows
 * only a layout. The caller supplies the fits and the entries.
 */
#ifndef LIB_SMOOTH_LOOKUP_H
#define LIB_SMOOTH_LOOKUP_H

#include "lib/smooth/fit.h"

struct fit_source {
    /* Gives the fit of the slice that starts at rank `start`. It must last until the next call. */
    int (*find)(void *context, uint64_t start, const struct fit **fit, struct rankfs_error *error);
    void *context;
};

/* Fails with EINVAL, and the reason, if the grid has no derivatives of this `order` by `method`. */
int smooth_check_derivatives(const struct layout *layout, enum rankfs_method method, int order,
                             struct rankfs_error *error);

/*
 * Writes values if `order` is 0, gradients if it is 1 and Hessians if it is 2, as rankfs.h lays
 * them out. A smooth method on a grid that has movers reads `fits`. Any other lookup reads
 * `entries`, and must be for derivatives. On failure error->row is the row at fault.
 */
int smooth_lookup(const struct layout *layout, const struct fit_source *fits,
                  const struct source *entries, enum rankfs_method method, int order,
                  const struct rows *rows, double *answers, struct rankfs_error *error);

/* How many numbers answer a row of `length` arguments. */
static inline size_t smooth_answers(const struct layout *layout, size_t length, int order)
{
    return layout->outputs * (order >= 1 ? length : 1) * (order >= 2 ? length : 1);
}

#endif
