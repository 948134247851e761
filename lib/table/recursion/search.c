#include "lib/table/recursion/search.h"

#include <sched.h>

#include "lib/table/compute.h"
#include "lib/table/recursion/circle.h"
#include "lib/table/recursion/results.h"

#define SAVE_SECONDS 0.02
#define SPIN_SECONDS 200e-6 /* of a wait for another thread, before it starts to sleep */

/* Not a failure: a call has been given up, and the lists say what to do next. */
#define GIVEN_UP (-EINPROGRESS)

static int explore(struct solver *solver, size_t frame);

static int ask(struct client *client, struct question *question, struct rankfs_error *error)
{
    struct attempt *attempt = (struct attempt *)client;
    struct solver *solver = attempt->solver;
    int status = questions_answer(attempt, question, error);

    while (!status && attempt->missed) {
        const bool may_nest = !attempt->sweeping && attempt->rank != NO_RANK;

        if (!may_nest || solver->nested == solver->table->function.nesting) {
            /* At the limit all the calls go, so that what comes next has room to nest again. */
            solver->unwinding |= may_nest && solver->nested;
            attempt->given_up = true;
            break;
        }
        solver->nested++;
        status = explore(solver, attempt->frame);
        solver->nested--;
        if (status) {
            attempt->failure = status == GIVEN_UP ? 0 : status;
            attempt->given_up = true;
            return GIVEN_UP;
        }
        status = questions_answer(attempt, question, error);
    }
    return !status && attempt->given_up ? GIVEN_UP : status;
}

static struct attempt attempt_for(struct solver *solver, uint64_t rank, bool sweeping)
{
    return (struct attempt){
        {.ask = ask}, solver, solver->path.count - 1, rank, .sweeping = sweeping};
}

/* Whatever a call did after it was given up, it did for want of the right answers. */
static int judge(const struct attempt *attempt, int status, const struct rankfs_error *cause)
{
    if (attempt->failure)
        return attempt->failure;
    if (attempt->given_up && status != -EINTR)
        return GIVEN_UP;
    if (status)
        *attempt->solver->error = *cause;
    return status;
}

/* Stores what is complete, heeds an interrupt, and lets other threads have the function. */
static int pause_if_due(struct solver *solver)
{
    const struct function *function = &solver->table->function;
    const bool is_slow = function->kind == FUNCTION_COMMAND && solver->ready.count;

    if (!is_slow && seconds_by(CLOCK_MONOTONIC_COARSE) < solver->saved_at + SAVE_SECONDS)
        return 0;
    int status = solver->nested ? 0 : results_release_function(solver);
    if (!status)
        status = results_save(solver);
    return status ? status : function_check_cancel(function, solver->call.cancel, solver->error);
}

/* The row and the values of the call at the present level of nesting. */
static struct call call_at(const struct solver *solver, uint64_t rank)
{
    struct call call = solver->call;
    double *row = solver->numbers + solver->nested * (call.length + SWEEP_SLACK + call.outputs);

    sweep_rows(&solver->table->sweep, rank, 1, row);
    call.rows = row;
    call.values = row + call.length + SWEEP_SLACK;
    return call;
}

static int make_call(struct attempt *attempt, struct call *call)
{
    struct solver *solver = attempt->solver;
    struct turn *turn = &solver->workspace->turn;
    const uint64_t position = turn->position;
    const struct span in_history = {position, position + 1};
    struct rankfs_error cause;
    int status = results_hold_function(solver);

    if (status)
        return status;
    attempt->client = (struct client){ask, NULL, {turn_withdraw, turn}, &in_history, 1};
    call->client = &attempt->client;
    call->held = solver->call.held;
    status = function_compute(&solver->table->function, call, &cause);
    attempt->client.blocks = NULL;
    return judge(attempt, status, &cause);
}

static int finish_entry(struct solver *solver)
{
    const uint64_t rank = LIST_LAST(solver->path)->rank;

    solver->path.count--;
    solver->members.count--;
    return results_add(solver, rank);
}

/* Calls the function for the last entry on the path. Unless that is on a circle, it is finished. */
static int try_entry(struct solver *solver)
{
    struct rankfs_table *table = solver->table;
    const uint64_t rank = LIST_LAST(solver->path)->rank;
    struct attempt attempt = attempt_for(solver, rank, false);
    struct call call = call_at(solver, rank);

    if (!layout_possible(&table->layout, call.rows)) {
        table_write_impossible(table, 1, workspace_entry(solver->workspace, rank));
        return finish_entry(solver);
    }
    int status = make_call(&attempt, &call);
    if (status)
        return status;

    struct frame *frame = LIST_LAST(solver->path);
    if (frame->reaches == NO_PLACE) {
        status =
            table_encode(table, &call, workspace_entry(solver->workspace, rank), solver->error);
        return status ? status : finish_entry(solver);
    }
    frame->explored = true;
    for (size_t k = 0; k < call.outputs; k++)
        workspace_estimate(solver->workspace, rank)[k] = table->function.convergence.start;
    return 0;
}

static int finish_circle(struct solver *solver)
{
    const struct circle *circle = LIST_LAST(solver->circles);
    const uint64_t *ranks = solver->members.items + circle->first;
    int status = 0;

    for (size_t i = 0; !status && i < circle->size; i++) {
        struct call call = solver->points.count ? solver->call : call_at(solver, ranks[i]);

        if (solver->points.count)
            call.rows = solver->points.items + i * call.length;
        call.values = workspace_estimate(solver->workspace, ranks[i]);
        status = table_encode(solver->table, &call, workspace_entry(solver->workspace, ranks[i]),
                              solver->error);
    }
    if (!status)
        status = results_add_circle(solver, ranks, circle->size);
    if (status)
        return status;
    solver->members.count = circle->first;
    solver->circles.count--;
    solver->path.count--;
    return 0;
}

/* Sweeps the circle of the last entry on the path, until it settles or needs something else. */
static int sweep_circle(struct solver *solver)
{
    int status = circle_gather(solver, LIST_LAST(solver->path)->place);

    if (status)
        return status;
    const struct circle *circle = LIST_LAST(solver->circles);
    struct call call = call_at(solver, circle_next(solver));
    double *row = (double *)call.rows;

    solver->points.count = 0;
    for (size_t calls = 1; !status; calls++) {
        struct attempt attempt = attempt_for(solver, circle_next(solver), true);

        if (solver->points.count)
            call.rows = solver->points.items + circle_place(solver) * call.length;
        else
            sweep_rows(&solver->table->sweep, attempt.rank, 1, row);
        status = make_call(&attempt, &call);
        if (!status)
            status = circle_record(solver, &attempt, call.values);
        /* No sooner, since a circle that keeps growing would list its points again and again. */
        if (!status && calls == circle->size)
            status = circle_list_points(solver);
        if (!status)
            status = pause_if_due(solver);
    }
    return status > 0 ? finish_circle(solver) : status;
}

/* Takes the next step for the last entry on the path, which wants nothing more for now. */
static int advance(struct solver *solver)
{
    struct frame *frame = LIST_LAST(solver->path);

    if (!frame->explored)
        return try_entry(solver);
    if (frame->reaches >= frame->place)
        return sweep_circle(solver);
    /* It stays a member, for an older entry to settle. */
    frame[-1].reaches = MIN(frame[-1].reaches, frame->reaches);
    solver->path.count--;
    return 0;
}

/* Goes back to the request's own frame, and what that wants. */
static void start_again(struct solver *solver)
{
    solver_drop_members(solver);
    if (solver->path.count > 1)
        solver->wanted.count = solver->path.items[1].wanted_from;
    solver->path.count = 1;
}

static int wait_for(struct solver *solver, uint64_t rank)
{
    struct workspace *workspace = solver->workspace;
    struct seat *seat = &workspace->seats[solver->seat];
    const double started = seconds_now();
    int status = 0;

    seat->in_hand = solver->members.count;
    seat->waits_for = rank;
    while (!status && workspace_state(workspace, rank) >= FIRST_SEAT) {
        const double waited = seconds_now() - started;

        if (workspace_must_yield(workspace, solver->seat))
            start_again(solver);
        if (waited < SPIN_SECONDS) {
            sched_yield();
            continue;
        }
        status = results_release_function(solver);
        if (!status)
            status = pause_if_due(solver);
        usleep((useconds_t)MIN(waited * 1e5, 5000));
    }
    seat->waits_for = NO_RANK;
    return status;
}

static int begin_entry(struct solver *solver, uint64_t rank)
{
    const uint32_t place = (uint32_t)solver->members.count;
    uint8_t absent = ENTRY_ABSENT;

    if (solver->request->may_turn && solver->workspace->asks_upward)
        return fail(solver->error, ERESTART, "the build should start from the highest rank");
    if (LIST_PUSH(solver, solver->members, rank))
        return -ENOMEM;
    if (!atomic_compare_exchange_strong(&solver->workspace->states[rank], &absent,
                                        (uint8_t)solver->seat)) {
        solver->members.count--;
        return 0;
    }
    solver->workspace->places[rank] = place;
    return LIST_PUSH(solver, solver->path,
                     (struct frame){rank, place, NO_PLACE, (uint32_t)solver->wanted.count, false});
}

/* Takes the next step for the last of the wanted entries, which stays listed until it is had. */
static int pursue(struct solver *solver)
{
    const uint64_t rank = *LIST_LAST(solver->wanted);
    const int state = workspace_state(solver->workspace, rank);

    if (state == ENTRY_UNREAD)
        return workspace_read(solver->workspace, rank, solver->error);
    if (state == ENTRY_ABSENT)
        return begin_entry(solver, rank);
    /* A member has already told the path how far back it reaches. */
    if (state == ENTRY_DONE || state == solver->seat) {
        solver->wanted.count--;
        return 0;
    }
    if (!solver->nested)
        return wait_for(solver, rank);
    /* A thread that waits may have to drop its entries, which it cannot do inside their calls. */
    solver->unwinding = true;
    return GIVEN_UP;
}

/* Goes on until `frame` is the last on the path, and has all that it wants. */
static int explore(struct solver *solver, size_t frame)
{
    for (;;) {
        const bool wants = solver->wanted.count > LIST_LAST(solver->path)->wanted_from;

        if (!wants && solver->path.count == frame + 1)
            return 0;
        int status = wants ? pursue(solver) : advance(solver);

        if (status == GIVEN_UP && !(solver->unwinding && solver->nested)) {
            solver->unwinding = false;
            status = 0;
        }
        if (!status && !wants)
            status = pause_if_due(solver);
        if (status)
            return status;
    }
}

static int begin_path(struct solver *solver)
{
    solver->path.count = 0;
    solver->wanted.count = 0;
    return LIST_PUSH(solver, solver->path, (struct frame){NO_RANK, 0, NO_PLACE, 0, false});
}

int search_entry(struct solver *solver, uint64_t rank, bool may_skip)
{
    const int state = workspace_state(solver->workspace, rank);

    if (state == ENTRY_DONE || (may_skip && state >= FIRST_SEAT))
        return 0;
    if (begin_path(solver) || LIST_PUSH(solver, solver->wanted, rank))
        return -ENOMEM;
    return explore(solver, 0);
}

int search_for_call(struct solver *solver, outside_call *call, void *context)
{
    int status = begin_path(solver);

    while (!status) {
        struct attempt attempt = attempt_for(solver, NO_RANK, false);
        struct rankfs_error cause;

        status = results_release_function(solver);
        if (!status)
            status = judge(&attempt, call(context, &attempt.client, &cause), &cause);
        if (status != GIVEN_UP)
            break;
        status = explore(solver, 0);
    }
    return status;
}
