/* Once the search has chosen: which grids to list, and their errors on the rows held back. */
#include "lib/design/judge.h"

#include <math.h>
#include <string.h>

#include "lib/design/candidate.h"
#include "lib/design/true_values.h"

/* Of two grids of one size, the more accurate comes first. */
static int by_size(const void *left, const void *right)
{
    const struct candidate *a = *(struct candidate *const *)left;
    const struct candidate *b = *(struct candidate *const *)right;

    if (a->bytes != b->bytes)
        return a->bytes < b->bytes ? -1 : 1;
    return (a->screened.mean > b->screened.mean) - (a->screened.mean < b->screened.mean);
}

/* Drops the inner grid whose two neighbours are closest in size, but never the chosen grid. */
static void thin_list(struct outcome *outcome)
{
    struct candidate **listed = outcome->listed;
    double least_ratio = INFINITY;
    size_t crowded = 1;

    for (size_t k = 1; k + 1 < outcome->listed_count; k++) {
        const double ratio = listed[k + 1]->bytes / listed[k - 1]->bytes;

        if (listed[k] != outcome->chosen && ratio < least_ratio) {
            least_ratio = ratio;
            crowded = k;
        }
    }
    outcome->listed_count--;
    memmove(listed + crowded, listed + crowded + 1,
            (outcome->listed_count - crowded) * sizeof(struct candidate *));
}

static void make_list(struct outcome *outcome)
{
    qsort(outcome->candidates, outcome->count, sizeof(struct candidate *), by_size);
    for (size_t i = 0; i < outcome->count; i++) {
        struct candidate *candidate = outcome->candidates[i];
        const struct candidate *last = i ? outcome->listed[outcome->listed_count - 1] : NULL;

        if (last && candidate->screened.mean >= last->screened.mean && candidate != outcome->chosen)
            continue;
        /* A better grid that is hardly larger than the last one takes its place in the list. */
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

/*
 * Splits the chosen grid's error in two, by calling the function on rows cut to the grid's depth.
 * From the true value to that answer is the cost of cutting. The rest is that of interpolating.
 */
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

    if (!status)
        status = candidate_measure(design, outcome->chosen, &cut, &errors, error);
    if (status)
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

/*
 * The chosen grid is measured first. The others get what is left of the round's calls, starting
 * with the next smaller ones, since the report says why those were passed over.
 */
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
