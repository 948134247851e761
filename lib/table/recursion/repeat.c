#include "lib/table/recursion/repeat.h"

#include <math.h>
#include <string.h>

#include "lib/base/type.h"

enum { CHECKED_ESTIMATES = 16384 }; /* after which the function is trusted */

static int refuse(const struct solver *solver, uint64_t rank, const char *reason)
{
    return fail(solver->error, EIO, "at arguments %s: %s", key_text(solver->table, rank).text,
                reason);
}

/* No bound is less than twice what a sweep changes. */
static bool results_differ(const struct solver *solver, const double *one, const double *other)
{
    for (size_t k = 0; k < solver->layout->outputs; k++)
        if (fabs(carrier_difference(solver->layout->type, one[k], other[k])) >
            solver->table->function.convergence.tolerance / 2)
            return true;
    return false;
}

static bool is_worth_repeating(const struct attempt *attempt, int status)
{
    const struct solver *solver = attempt->solver;
    /* Once a nested call is given up, other entries lie above this one on the path. */
    const bool is_last = attempt->rank != NO_RANK && !solver->unwinding;

    return attempt->client.estimates && (!status || status == GIVEN_UP) && is_last &&
           solver->workspace->estimates_checked < CHECKED_ESTIMATES;
}

/* `before` is the entry's frame as the call found it, and `first` is what that call returned. */
static int call_again(struct attempt *attempt, struct call *call, const struct frame *before,
                      int first)
{
    struct solver *solver = attempt->solver;
    const size_t estimates = attempt->client.estimates;
    double *results = workspace_estimate(solver->workspace, before->rank); /* not in use yet */

    solver->workspace->estimates_checked += estimates;
    if (!first)
        memcpy(results, call->values, call->outputs * sizeof *results);
    solver->wanted.count = before->wanted_from;
    LIST_LAST(solver->path)->retries = before->retries;
    *attempt = attempt_for(solver, attempt->frame, before->rank, NULL);
    const int second = attempt_call(attempt, call);

    if ((!second || second == GIVEN_UP) && attempt->client.estimates < estimates) {
        solver->workspace->function_has_cache = true;
        return refuse(solver, before->rank, KEEPS_ANSWERS);
    }
    if (!first && !second && results_differ(solver, results, call->values))
        return refuse(solver, before->rank,
                      "the rule is random: on the same answers, two calls differ by too much for "
                      "`converge`");
    return second;
}

int repeat_call(struct attempt *attempt, struct call *call)
{
    struct solver *solver = attempt->solver;
    const struct frame before = *LIST_LAST(solver->path);
    /* A command's first process is ended after one row, and takes its cache with it. */
    const int repeats = solver->table->function.kind == FUNCTION_COMMAND ? 2 : 1;

    if (solver->workspace->function_has_cache)
        return refuse(solver, before.rank, KEEPS_ANSWERS);
    int status = attempt_call(attempt, call);

    for (int i = 0; i < repeats && is_worth_repeating(attempt, status); i++)
        status = call_again(attempt, call, &before, status);
    return status;
}
