/* Forecasts, from the grids that were tried, whether any table could have the wanted error. */
#include "lib/design/outlook.h"

#include <math.h>

#include "lib/base/type.h"

/* The largest size and the least error among some candidates. */
struct reach {
    double bytes, error;
};

/* Of the candidates up to a size, whose shapes have this `smooth`. */
static struct reach reach_within(const struct outcome *outcome, enum rankfs_method smooth,
                                 double bytes)
{
    struct reach reach = {0, INFINITY};

    for (size_t i = 0; i < outcome->count; i++) {
        const struct candidate *candidate = outcome->candidates[i];

        if (candidate->bytes <= bytes && candidate->shape.smooth == smooth)
            reach = (struct reach){fmax(reach.bytes, candidate->bytes),
                                   fmin(reach.error, candidate->screened.mean)};
    }
    return reach;
}

/* The error at `bytes`, if it goes on falling as a power of size, as it did between two reaches. */
static double extrapolate(struct reach small, struct reach large, double bytes)
{
    const double power = log(large.error / small.error) / log(large.bytes / small.bytes);

    return large.error * pow(bytes / large.bytes, power);
}

bool smooth_trend_reaches(const struct design *design, const struct outcome *outcome,
                          enum rankfs_method method)
{
    const struct reach large = reach_within(outcome, method, INFINITY);
    const struct reach small = reach_within(outcome, method, large.bytes / 4);
    const double most = MOST_SMOOTH_ENTRIES * (double)(design->sample.answers * sizeof(double));
    /* A polynomial's error falls ever faster with its size, so its growth counts twice. */
    const double bytes = method == RANKFS_CHEBYSHEV ? most * most / large.bytes : most;

    return small.bytes && extrapolate(small, large, bytes) <= design->wanted_error;
}

bool error_is_below_rounding(const struct design *design)
{
    const struct row_set *set = &design->sample.searched;
    /* The mean error of rounding is at least about this share of a value. */
    const double share = design->grid.type == RANKFS_FLOAT32 ? 0x1p-27 : 0x1p-56;
    double sum = 0, count = 0;

    for (size_t i = 0; i < set->count * design->sample.answers; i++)
        if (!isnan(set->true_values[i])) {
            sum += fabs(set->true_values[i]);
            count++;
        }
    return !type_is_integer(design->grid.type) && design->wanted_error * count < share * sum;
}

/*
 * Error falls as a power of size, and more slowly once it nears the rounding of the values. So the
 * trend over the largest sizes that were tried is a hopeful guide to the largest table of all.
 */
bool outcome_is_hopeless(const struct design *design, const struct outcome *outcome)
{
    const double span = 30;       /* the least ratio of the two sizes that are compared */
    const double too_small = 1e5; /* bytes, below which there is no trend to go by */
    const struct reach large = reach_within(outcome, 0, INFINITY);
    const struct reach small = reach_within(outcome, 0, large.bytes / span);
    const bool is_below_rounding = error_is_below_rounding(design);
    /* Only `chebyshev` can get past the rounding, and only if it may choose the type. */
    const bool smooth_may_do =
        outcome->smooth_may_reach && !(is_below_rounding && design->grid.has_type);

    if (outcome->met || smooth_may_do)
        return false;
    if (method_is_smooth(design->grid.method) || is_below_rounding)
        return true;
    return large.bytes >= too_small && small.bytes &&
           extrapolate(small, large, LARGEST_TABLE) > design->wanted_error;
}
