/*
 * A slow function gets the whole search several times over, each time with more calls and more
 * rows. So there is a grid to show after a few dozen calls, whenever the user stops waiting. The
 * early rounds cost little, because the oracle remembers their calls. Each round ends by judging
 * its grids on the rows held back.
 */
#include <math.h>
#include <string.h>

#include "lib/design/candidate.h"
#include "lib/design/true_values.h"

enum { FIRST_CALLS = 24, GROWTH = 6, MOST_CHOICES = 6 };

/* How many calls will have been made when the time is up, at the pace so far. */
static uint64_t affordable_calls(const struct design *design)
{
    const struct oracle *oracle = &design->oracle;
    const double now = seconds_now(), pace = (double)oracle->calls / (now - design->started);

    if (!design->seconds)
        return oracle->total_budget.calls;
    const double more =
        oracle->calls ? pace * fmax(oracle->total_budget.deadline - now, 0) : FIRST_CALLS;
    return (uint64_t)fmin((double)oracle->total_budget.calls, (double)oracle->calls + more);
}

/*
 * The next round's budget, counted from the very first call, or 0 if another round would gain too
 * little. The budgets grow by GROWTH, and the last is all that can be afforded.
 */
static uint64_t next_calls(const struct design *design)
{
    const uint64_t used = MAX(design->round_calls, design->oracle.calls);

    if (design->oracle.function.quick)
        return used ? 0 : design->oracle.total_budget.calls;
    uint64_t calls = affordable_calls(design);
    if (calls < used + used / 2)
        return 0;
    while (calls / GROWTH >= MAX(2 * used, FIRST_CALLS))
        calls /= GROWTH;
    return calls;
}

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

/* Measures a grid on the rows held back. That may use the whole budget, even after Ctrl-C. */
static int judge_choice(struct design *design, struct candidate *chosen, struct rankfs_error *error)
{
    design->oracle.judging = true;
    design->oracle.step_budget = design->oracle.total_budget;
    return measure_held_back(design, chosen, error);
}

/*
 * The chosen grid is measured first. The others get what is left of the round's calls, starting
 * with the next smaller ones, since the report says why those were passed over.
 */
static int judge_outcome(struct design *design, struct outcome *outcome, struct rankfs_error *error)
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

/*
 * The search can miss an error that is rare and large, which the rows held back then show. In that
 * case search again. The refuted grid stays chosen unless another can be found and judged.
 */
static int choose_again(struct design *design, struct outcome *outcome, struct rankfs_error *error)
{
    int status = judge_choice(design, outcome->chosen, error);

    for (int choices = 1; !status && choices < MOST_CHOICES; choices++) {
        struct candidate *before = outcome->chosen;

        if (!outcome->met || !is_refuted(design, before))
            break;
        /* Grids of about one size tend to miss on the same rows. */
        if (choices > MOST_CHOICES / 2)
            outcome->least_bytes = 2 * before->bytes;
        status = search_run(design, outcome, error);
        if (!status && outcome->met)
            status = judge_choice(design, outcome->chosen, error);
        if (status || !outcome->met) {
            outcome->chosen = before;
            outcome->met = true;
            break;
        }
    }
    return status == -ECANCELED ? 0 : status;
}

static int run_round(struct design *design, struct outcome *outcome, struct rankfs_error *error)
{
    struct oracle *oracle = &design->oracle;

    oracle->step_budget = oracle->total_budget;
    oracle->judging = false;
    int status = true_values_grow(design, error);
    if (!status)
        status = profile_measure(design, error);
    if (!status)
        status = search_run(design, outcome, error);
    if (!status)
        status = choose_again(design, outcome, error);
    return status ? status : judge_outcome(design, outcome, error);
}

/*
 * Whether a round's outcome should replace the best so far. A later round has more rows, so it
 * does. But if Ctrl-C or the clock stopped that round, its grid must be no worse.
 */
static bool replaces(const struct design *design, const struct outcome *later)
{
    const struct outcome *earlier = &design->outcome;
    const bool stopped = later->cut_short && (oracle_interrupted(&design->oracle) ||
                                              seconds_now() > design->search_deadline);

    if (!earlier->chosen || !stopped)
        return true;
    if (later->met != earlier->met)
        return later->met;
    if (later->met && design->wanted_error)
        return later->chosen->bytes <= earlier->chosen->bytes;

    const struct errors *old = candidate_errors(earlier->chosen);
    return candidate_errors(later->chosen)->mean <= old->mean + 2 * old->standard_error;
}

void outcome_free(struct outcome *outcome)
{
    for (size_t i = 0; i < outcome->count; i++)
        free(outcome->candidates[i]);
    free(outcome->candidates);
}

int rounds_run(struct design *design, struct rankfs_error *error)
{
    int status = 0;

    while (!status) {
        const uint64_t calls = next_calls(design);
        struct outcome outcome = {0};

        if (!calls)
            break;
        design->round_calls = calls;
        status = run_round(design, &outcome, error);
        if (!status && replaces(design, &outcome)) {
            outcome_free(&design->outcome);
            design->outcome = outcome;
        } else {
            outcome_free(&outcome);
        }
    }
    return status == -ECANCELED && design->outcome.chosen ? 0 : status;
}
