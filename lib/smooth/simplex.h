/* The gradient of `linear`: each edge of a row's simplex gives the slope along one mover. */
#ifndef LIB_SMOOTH_SIMPLEX_H
#define LIB_SMOOTH_SIMPLEX_H

#include "lib/grid/interpolate.h"

/* Room for a bundle of rows. */
struct simplices {
    const struct layout *layout;
    struct stencil stencil;
    void *entries;  /* by term */
    double *values; /* the same, decoded */
};

void simplices_init(struct simplices *simplices, struct arena *arena, const struct layout *layout,
                    size_t bundle);

/* Writes a jet of order 1 for each row and output. On failure error->row is the row at fault. */
int simplices_evaluate(const struct simplices *simplices, const struct source *source,
                       const struct intake *intake, double *jets, struct rankfs_error *error);

#endif
