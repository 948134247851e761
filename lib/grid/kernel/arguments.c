/* Raw rows to the rows that a function takes. */
#include "lib/grid/kernel/prepare.h"

struct fault KERNEL(arguments)(const struct layout *layout, const struct rows *rows, double *out,
                               size_t width)
{
    const vd *x = (const vd *)rows->scratch;
    struct fault fault = {0};

    for (size_t row = 0; row < rows->count; row += LANES) {
        prepare(layout, rows, row, width, false, &fault);
        if (fault.kind) {
            fault.row += row;
            break;
        }
        for (size_t first = 0; first < width; first += LANES) {
            vd block[LANES];

            /* Adding zero turns -0 into 0, as a key's points have it. */
            UNROLLED
            for (size_t j = 0; j < LANES; j++)
                block[j] = x[MIN(first + j, width - 1)] * layout->axis.sign + 0.0;
            vd_transpose(block);
            UNROLLED
            for (size_t r = 0; r < LANES; r++)
                if (row + r < rows->count)
                    vd_store_part(out + (row + r) * width + first, block[r], width - first);
        }
    }
    return fault;
}
