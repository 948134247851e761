/*
 * A slow function gets the whole search several times over, each time with more calls and more
 * rows. So there is a grid to show after a few dozen calls, whenever the user stops waiting. The
 * early rounds cost little, because the oracle remembers their calls.
 */
#include "lib/design/rounds.h"

#include <math.h>

#include "lib/design/candidate.h"
#include "lib/design/judge.h"
#include "lib/design/profile.h"
#include "lib/design/search.h"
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
            candidate_show(design, outcome.chosen);
        } else {
            outcome_free(&outcome);
        }
    }
    return status == -ECANCELED && design->outcome.chosen ? 0 : status;
}
