/* The share of a rank that comes from a group with a rule, and the check of that rule. */
#include <math.h>

#include "lib/grid/kernel/cell_search.h"

static void refuse_lane(struct check check, size_t lane, enum fault_kind kind, double argument)
{
    if (!check.fault->kind || check.row + lane < check.fault->row)
        *check.fault = (struct fault){kind, check.row + lane, argument, check.group};
}

static void explain_lane(struct check check, size_t lane, const uint32_t *columns)
{
    const struct group *group = check.group;
    double sum = 0;

    for (size_t i = 0; i < group->depth; i++) {
        for (size_t k = 0; group->ordered && group->repeats && k < i; k++)
            if (columns[k] == columns[i])
                refuse_lane(check, lane, FAULT_REPEATED, group->axis.points[columns[i]]);
        sum += group->axis.points[columns[i]];
    }
    refuse_lane(check, lane, FAULT_SUM, sum);
}

vi KERNEL(rank_by_rule)(struct check check, vd *x)
{
    const struct group *group = check.group;
    uint32_t columns[LANES][RANKFS_MAX_DEPTH];
    vi ranks = vi_set(0);

    for (size_t i = 0; i < group->depth; i++) {
        const vi column = nearest(&group->axis, x[i], ANY_REACH);

        take_point(check, x, i, column, ANY_REACH);
        UNROLLED
        for (size_t lane = 0; lane < LANES; lane++)
            columns[lane][i] = column[lane];
    }
    for (size_t lane = 0; lane < LANES; lane++) {
        const uint64_t rank = rule_rank(group->rule, columns[lane]);

        if (rank == NO_RANK)
            explain_lane(check, lane, columns[lane]);
        else
            ranks[lane] = (int64_t)(rank * group->rule->step);
    }
    return ranks;
}

void KERNEL(check_mixture)(struct check check, vd *x, bool to_totals)
{
    const struct group *group = check.group;
    const double low = (double)group->rule->low * group->rule->unit, high = group->axis.far;
    /* Each share may have been printed with six digits. */
    const double give = fmin(5.1e-6 * (double)group->depth * high, 0.1 * group->rule->unit);
    vd total = vd_set(0);

    for (size_t i = 0; i < group->depth; i++) {
        total += x[i];
        if (to_totals)
            x[i] = vd_min(total, vd_set(high));
    }
    require(check,
            vm_and(vd_at_most(vd_set(low - give), total), vd_at_most(total, vd_set(high + give))),
            FAULT_SUM, total);
    if (to_totals)
        x[group->depth - 1] = vd_max(x[group->depth - 1], vd_set(fmin(low, high)));
}
