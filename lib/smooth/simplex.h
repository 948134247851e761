/* The gradient of `linear`: each edge of a row's simplex gives the slope along one mover. */
#ifndef LIB_SMOOTH_SIMPLEX_H
#define LIB_SMOOTH_SIMPLEX_H

#include "lib/grid/interpolate.h"

/* Room for a tile of rows. */
struct simplices {
    const struct layout *layout;
    double *per_widths; /* by row, then by edge: 1 / the width of the cell that it crosses */
    uint8_t *movers;    /* the same: which it raises */
    double *weights;    /* by row, then by vertex from the lowest corner up */
    uint64_t *ranks;    /* the same */
    void *entries;
    double *values;
};

void simplices_init(struct simplices *simplices, struct arena *arena, const struct layout *layout,
                    size_t tile);

/*
 * Writes jets of the first order, for rows whose exact arguments add `starts` to their ranks. On
 * failure error->row is the row at fault.
 */
int simplices_evaluate(const struct simplices *simplices, const struct source *source,
                       const struct placed_rows *rows, const uint64_t *starts, double *jets,
                       struct rankfs_error *error);

#endif
