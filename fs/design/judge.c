/* Once the search has chosen: which grids to list, and their errors on the rows held back. */
#include "fs/design/judge.h"

#include <math.h>
#include <string.h>

#include "fs/design/candidate.h"
#include "fs/design/true_values.h"
#include "lib/base/type.h"

static int by_size(const void *left, const void *right)
{
    const struct candidate *a = *(struct candidate *const *)left,
                           *b = *(struct candidate *const *)right;

    return a->bytes != b->bytes
               ? (a->bytes < b->bytes ? -1 : 1)
               : (a->screened.mean > b->screened.mean) - (a->screened.mean < b->screened.mean);
}

/* Drops the one whose neighbours are closest. */
static void thin_list(struct outcome *outcome)
{
    struct candidate **listed = outcome->listed;
    size_t crowded = listed[0] == outcome->chosen;

    for (size_t k = 1, found = 0; k + 1 < outcome->listed_count; k++)
        if (listed[k] != outcome->chosen &&
            (!found++ || listed[k + 1]->bytes / listed[k - 1]->bytes <
                             listed[crowded + 1]->bytes / listed[crowded - 1]->bytes))
            crowded = k;
    memmove(listed + crowded, listed + crowded + 1,
            (--outcome->listed_count - crowded) * sizeof(struct candidate *));
}

static void make_list(struct outcome *outcome)
{
    qsort(outcome->candidates, outcome->count, sizeof(struct candidate *), by_size);
    for (size_t i = 0; i < outcome->count; i++) {
        struct candidate *candidate = outcome->candidates[i];
        const struct candidate *last = i ? outcome->listed[outcome->listed_count - 1] : NULL;

        if (last && candidate->screened.mean >= last->screened.mean && candidate != outcome->chosen)
            continue;
        /* One that is hardly larger than the last stands in for it. */
        if (last && last != outcome->chosen && candidate->bytes < 1.15 * last->bytes)
            outcome->listed_count--;
        outcome->listed[outcome->listed_count++] = candidate;
        if (outcome->listed_count > MOST_LISTED_GRIDS)
            thin_list(outcome);
    }
}

static int measure_held_back(struct design *design, struct candidate *candidate,
                             struct rankfs_error *error)
{
    if (candidate->held_back.rows)
        return 0;
    return candidate_measure(design, candidate, &design->sample.held_back, &candidate->held_back,
                             error);
}

/* The function on cut rows lies between the truth and the table, and parts the error in two. */
static int split_error(struct design *design, struct outcome *outcome, struct rankfs_error *error)
{
    const struct row_set *rows = &design->sample.held_back;
    const size_t total = rows->count * design->sample.answers;
    AUTO_FREE double *values = malloc(total * sizeof *values);
    const struct row_set cut = {rows->count, rows->rows, values};
    struct errors errors;
    int status =
        values ? true_values_at_depth(design, rows, outcome->chosen->shape.depth, values, error)
               : fail_memory(error);

    if (status || (status = candidate_measure(design, outcome->chosen, &cut, &errors, error)))
        return status;
    outcome->cut_error = mean_distance(values, rows->true_values, total);
    outcome->axis_error = errors.mean;
    return 0;
}

int judge_choice(struct design *design, struct candidate *chosen, struct rankfs_error *error)
{
    design->oracle.judging = true;
    design->oracle.step_budget = design->oracle.total_budget;
    return measure_held_back(design, chosen, error);
}

/* The chosen grid comes first, and the others get what is left of the round's calls. */
int judge_outcome(struct design *design, struct outcome *outcome, struct rankfs_error *error)
{
    make_list(outcome);
    outcome->rows = design->sample.searched.count + design->sample.held_back.count;
    int status = judge_choice(design, outcome->chosen, error);

    design->oracle.step_budget.calls = design->round_calls;
    if (!status)
        status = split_error(design, outcome, error);
    for (size_t i = outcome->listed_count; !status && i-- > 0;)
        if (outcome->listed[i]->bytes < outcome->chosen->bytes)
            status = measure_held_back(design, outcome->listed[i], error);
    for (size_t i = 0; !status && i < outcome->listed_count; i++)
        status = measure_held_back(design, outcome->listed[i], error);
    return status == -ECANCELED ? 0 : status;
}

/* Of the grids whose method is not smooth: the largest size up to `bytes`, and the least error. */
struct reach {
    double bytes, error;
};

static struct reach reach_within(const struct outcome *outcome, double bytes)
{
    struct reach reach = {0, INFINITY};

    for (size_t i = 0; i < outcome->count; i++) {
        const struct candidate *candidate = outcome->candidates[i];

        if (candidate->bytes <= bytes && !method_is_smooth(candidate->method))
            reach = (struct reach){fmax(reach.bytes, candidate->bytes),
                                   fmin(reach.error, candidate->screened.mean)};
    }
    return reach;
}

bool error_is_below_rounding(const struct design *design)
{
    const struct row_set *set = &design->sample.searched;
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
    const struct reach large = reach_within(outcome, INFINITY);
    const struct reach small = reach_within(outcome, large.bytes / span);
    const bool is_below_rounding = error_is_below_rounding(design);
    /* Only `chebyshev` can get past the rounding, and only if it may choose the type. */
    const bool smooth_may_do =
        outcome->smooth_may_reach && !(is_below_rounding && design->grid.has_type);

    if (outcome->met || smooth_may_do)
        return false;
    if (method_is_smooth(design->grid.method) || is_below_rounding)
        return true;
    if (large.bytes < too_small || !small.bytes)
        return false;

    const double power = log(large.error / small.error) / log(large.bytes / small.bytes);
    return large.error * pow(LARGEST_TABLE / large.bytes, power) > design->wanted_error;
}
