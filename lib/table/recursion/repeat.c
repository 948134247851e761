#include "lib/table/recursion/repeat.h"

#include <math.h>
#include <string.h>

#include "lib/base/type.h"

enum {
    CHECKED_ANSWERS = 16384, /* that were not final, after which the function is trusted */
    CHECKED_MEMBERS = 4096,  /* the same, around sweeps */
    MEMBERS_OF_A_CIRCLE = 256,
    OTHER_ORDERS = 64, /* calls, in which questions that come from a set may come round again */
};

int repeat_refuse_cache(const struct solver *solver, uint64_t rank, struct rankfs_error *error)
{
    solver->workspace->function_has_cache = true;
    return fail(error, EIO,
                "at arguments %s: the function keeps the answers to its questions, or is random, "
                "so it cannot follow a circle's estimates. Let it and its helpers ask every time, "
                "in a fixed order",
                key_text(solver->table, rank).text);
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

/* What a call has asked for. */
struct asked {
    size_t estimates;
    uint64_t missed; /* one of the entries that it was given up for, or NO_RANK */
};

/* Another thread may have finished the entry that was missed. */
static bool asks_as_much(const struct attempt *attempt, struct asked first)
{
    const struct solver *solver = attempt->solver;
    bool has_missed =
        first.missed == NO_RANK || workspace_state(solver->workspace, first.missed) == ENTRY_DONE;

    for (size_t i = solver->path.items[attempt->frame].wanted_from; i < solver->wanted.count; i++)
        has_missed |= solver->wanted.items[i] == first.missed;
    return has_missed && attempt->client.estimates >= first.estimates;
}

/* Once a nested call is given up, other entries lie above this one on the path. */
static bool may_repeat(const struct attempt *attempt, int status)
{
    return (!status || status == GIVEN_UP) && attempt->rank != NO_RANK &&
           !attempt->solver->unwinding;
}

/* `before` is the entry's frame as the call found it, and `status` is what that call returned. */
static int call_again(struct attempt *attempt, struct call *call, const struct frame *before,
                      int status)
{
    struct solver *solver = attempt->solver;
    const bool has_missed = solver->wanted.count > before->wanted_from;
    const struct asked first = {attempt->client.estimates,
                                has_missed ? solver->wanted.items[before->wanted_from] : NO_RANK};

    if ((!first.estimates && !has_missed) || solver->workspace->answers_checked >= CHECKED_ANSWERS)
        return status;
    solver->workspace->answers_checked += first.estimates + has_missed;
    for (int tries = 0; tries < OTHER_ORDERS; tries++) {
        solver->wanted.count = before->wanted_from;
        LIST_LAST(solver->path)->retries = before->retries;
        *attempt = attempt_for(solver, attempt->frame, before->rank, NULL);
        status = attempt_call(attempt, call);
        if (!may_repeat(attempt, status) || asks_as_much(attempt, first))
            return status;
    }
    return repeat_refuse_cache(solver, before->rank, solver->error);
}

int repeat_call(struct attempt *attempt, struct call *call)
{
    struct solver *solver = attempt->solver;
    const struct frame before = *LIST_LAST(solver->path);
    const bool is_command = solver->table->function.kind == FUNCTION_COMMAND;

    if (solver->workspace->function_has_cache)
        return repeat_refuse_cache(solver, before.rank, solver->error);
    int status = attempt_call(attempt, call);

    if (!is_command)
        return may_repeat(attempt, status) ? call_again(attempt, call, &before, status) : status;
    /* command.c repeats a row that is given up. The first process ends after one row, cache and
     * all. */
    for (int i = 0; i < 2 && !status; i++)
        status = call_again(attempt, call, &before, status);
    return status;
}

static size_t sample_size(const struct circle *circle)
{
    return MIN(circle->size, MEMBERS_OF_A_CIRCLE);
}

static uint64_t sampled_rank(const struct solver *solver, const struct circle *circle, size_t i)
{
    return solver->members.items[circle->first + i * circle->size / sample_size(circle)];
}

/* Calls a member as when it was found, with `start` for each estimate. It computes no other. */
// NOLINTNEXTLINE(readability-non-const-parameter): written through the call
static int call_on_start(struct solver *solver, uint64_t rank, double *results)
{
    struct attempt attempt = attempt_for(solver, solver->path.count - 1, NO_RANK, NULL);
    const size_t wanted = solver->wanted.count;
    double row[RANKFS_MAX_DEPTH + SWEEP_SLACK];
    struct call call = solver->call;

    sweep_rows(&solver->table->sweep, rank, 1, row);
    call.rows = row;
    call.values = results;
    const int status = attempt_call(&attempt, &call);

    solver->wanted.count = wanted;
    for (size_t k = 0; status == GIVEN_UP && k < call.outputs; k++)
        results[k] = NAN;
    return status == GIVEN_UP ? 0 : status;
}

int repeat_before_sweeps(struct solver *solver, const struct circle *circle, double **results)
{
    const size_t count = sample_size(circle), outputs = solver->layout->outputs;

    if (solver->workspace->members_checked >= CHECKED_MEMBERS)
        return 0;
    solver->workspace->members_checked += count;
    *results = calloc((count + 1) * outputs, sizeof **results); /* and room for a later call */
    int status = *results ? 0 : fail_memory(solver->error);

    for (size_t i = 0; !status && i < count; i++)
        status = call_on_start(solver, sampled_rank(solver, circle, i), *results + i * outputs);
    return status;
}

int repeat_after_sweeps(struct solver *solver, const struct circle *circle, double *results,
                        int status)
{
    struct rankfs_error *error = solver->error, cause;
    int failure = 0;

    if (!results || (status && status != -EIO))
        return status;
    double *again = results + sample_size(circle) * solver->layout->outputs;

    solver->error = &cause;
    for (size_t i = 0; !failure && i < sample_size(circle); i++) {
        const uint64_t rank = sampled_rank(solver, circle, i);

        failure = call_on_start(solver, rank, again);
        if (!failure && results_differ(solver, results + i * solver->layout->outputs, again))
            status = failure = repeat_refuse_cache(solver, rank, error);
    }
    solver->error = error;
    if (failure && !status)
        *error = cause;
    return status ? status : failure;
}
