/* A small square matrix times a wide one, which is most of the work of finding coefficients. */
#include "lib/grid/kernel/simd.h"

enum { TOGETHER = 4 }; /* vectors summed side by side, so that their additions overlap */

INLINE void multiply_part(size_t size, const double *matrix, const double *lines, size_t width,
                          size_t vectors, size_t last_lanes, double *product)
{
    for (size_t j = 0; j < size; j++) {
        vd sums[TOGETHER] = {0};

        for (size_t v = 0; v < size; v++) {
            UNROLLED
            for (size_t k = 0; k < vectors; k++)
                sums[k] = vd_fma(vd_set(matrix[j * size + v]),
                                 vd_load_part(lines + v * width + k * LANES, last_lanes), sums[k]);
        }
        UNROLLED
        for (size_t k = 0; k < vectors; k++)
            vd_store_part(product + j * width + k * LANES, sums[k], last_lanes);
    }
}

void KERNEL(multiply)(size_t size, const double *matrix, const double *lines, size_t width,
                      double *product)
{
    const size_t whole = (size_t)TOGETHER * LANES;
    size_t at = 0;

    for (; at + whole <= width; at += whole)
        multiply_part(size, matrix, lines + at, width, TOGETHER, LANES, product + at);
    for (; at < width; at += LANES)
        multiply_part(size, matrix, lines + at, width, 1, width - at, product + at);
}
