/* plackett-luce: the p in (0, 1] with sum of p^(1 / (1 - x)) = 1. Its solver is a kernel. */
#include <math.h>

#include "lib/function/builtin/builtin.h"
#include "lib/grid/kernel/kernel.h"

static int resolve(struct rankfs_group *group, double parameter, const char **culprit,
                   struct rankfs_error *error)
{
    (void)parameter;
    if (!has_range(group))
        group->range[group->lead == RANKFS_LEAD_DIVIDE ? 0 : 1] = 1;
    bool strengths = group->range[0] == 1 && group->range[1] == 0;

    if (!strengths && (group->range[0] != 0 || group->range[1] != 1))
        return blame(culprit, range_key(group), error,
                     "plackett-luce runs from 0 to 1, or from 1 to 0 for raw strengths");
    if (strengths && !group->lead)
        group->lead = RANKFS_LEAD_DIVIDE;
    if (group->lead == RANKFS_LEAD_SUBTRACT)
        return blame(culprit, "lead", error, "plackett-luce cannot take `lead = subtract`");
    if (!group->tail)
        group->tail = RANKFS_TAIL_PAD;
    return 0;
}

static int compute(const struct builtin_settings *settings, size_t count, const double *rows,
                   size_t length, double *values)
{
    bool strengths = settings->far == 0;

    return kernels()->luce(count, rows, length, strengths ? 0 : 1, strengths ? 1 : -1,
                           settings->type == RANKFS_FLOAT64, values);
}

/*
 * Each argument's share is its term of the sum. The kernel first writes each row's p at the start
 * of `values`, so rows are filled from the last, and no p is overwritten before it is used.
 */
static int compute_each(const struct builtin_settings *settings, size_t count, const double *rows,
                        size_t length, double *values)
{
    const double base = settings->far == 0 ? 0 : 1, sign = settings->far == 0 ? 1 : -1;
    int status = kernels()->luce(count, rows, length, base, sign, true, values);

    for (size_t row = count; !status && row-- > 0;) {
        const double *x = rows + row * length;
        /* Near 1, the value has lost the digits of its logarithm that weak rivals depend on. */
        const double log_p =
            values[row] < 0.999 ? log(values[row]) : luce_plain(x, length, base, sign);

        for (size_t i = 0; i < length; i++) {
            const double strength = base + sign * x[i];

            values[row * length + i] =
                strength > 1e-300 * (base + sign * x[0]) ? exp(log_p / strength) : 0;
        }
    }
    return status;
}

const struct builtin builtin_plackett_luce = {
    .name = "plackett-luce",
    .version = 1,
    .quick = true,
    .bounds = {0, 1},
    .resolve = resolve,
    .compute = compute,
    .compute_each = compute_each,
};
