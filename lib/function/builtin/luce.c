/* plackett-luce: the p in (0, 1] with sum of p^(1 / (1 - x)) = 1. Its solver is a kernel. */
#include "lib/function/builtin/builtin.h"
#include "lib/grid/kernel/kernel.h"

static int resolve(struct rankfs_grid *grid, double parameter, const char **culprit,
                   struct rankfs_error *error)
{
    (void)parameter;
    if (!grid_has_range(grid))
        grid->range[grid->lead != RANKFS_LEAD_DIVIDE] = 1;
    bool strengths = grid->range[0] == 1 && grid->range[1] == 0;

    if (!strengths && (grid->range[0] != 0 || grid->range[1] != 1))
        return blame(culprit, grid_range_key(grid), error,
                     "plackett-luce runs from 0 to 1, or from 1 to 0 for raw strengths");
    if (strengths && !grid->lead)
        grid->lead = RANKFS_LEAD_DIVIDE;
    if (grid->lead == RANKFS_LEAD_SUBTRACT)
        return blame(culprit, "lead", error, "plackett-luce cannot take `lead = subtract`");
    if (!grid->tail)
        grid->tail = RANKFS_TAIL_PAD;
    return 0;
}

static int compute(const struct builtin_settings *settings, size_t count, const double *rows,
                   size_t length, double *values)
{
    bool strengths = settings->far == 0;

    return kernels()->luce(count, rows, length, strengths ? 0 : 1, strengths ? 1 : -1,
                           settings->type == RANKFS_FLOAT64, values);
}

const struct builtin builtin_plackett_luce = {
    .name = "plackett-luce",
    .version = 1,
    .quick = true,
    .resolve = resolve,
    .compute = compute,
};
