/* Raw rows to the rows that a function takes. */
#include "lib/grid/kernel/locate.h"

/* Back to the caller's units. Adding zero turns -0 into 0, as a key's points have it. */
INLINE void finish_run(const struct group *group, vd *x, size_t width, struct fault *fault)
{
    const double sign = group->axis.sign;

    for (size_t i = 0; group->on_grid && i < width; i++) {
        const struct place place = locate(&group->axis, x[i], ANY_REACH);

        take_point(group, x, i, nearer(place.fraction, place.cell, place.cell + 1), fault,
                   ANY_REACH);
    }
    for (size_t i = 0; i < width; i++)
        x[i] = x[i] * sign + 0.0;
}

INLINE void store_rows(double *out, const vd *x, size_t count, size_t width)
{
    for (size_t first = 0; first < width; first += LANES) {
        vd block[LANES];

        UNROLLED
        for (size_t j = 0; j < LANES; j++)
            block[j] = x[MIN(first + j, width - 1)];
        vd_transpose(block);
        UNROLLED
        for (size_t r = 0; r < LANES; r++)
            if (r < count)
                vd_store_part(out + r * width + first, block[r], width - first);
    }
}

struct fault KERNEL(arguments)(const struct layout *layout, const struct intake *intake,
                               double *out)
{
    const struct run *last = layout->runs + layout->run_count - 1;
    const size_t width = intake->width;
    vd *x = (vd *)intake->sorted;
    struct fault fault = {0};

    for (size_t row = 0; row < intake->count; row += LANES) {
        KERNEL(prepare)(layout, intake, row, false, &fault);
        for (const struct run *run = layout->runs; run <= last; run++)
            finish_run(run->group, x + run->first, run < last ? run->depth : width - run->first,
                       &fault);
        if (fault.kind) {
            fault.row += row;
            break;
        }
        store_rows(out + row * width, x, intake->count - row, width);
    }
    return fault;
}
