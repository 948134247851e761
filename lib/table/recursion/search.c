#include "lib/table/recursion/search.h"

#include <sched.h>

#include "lib/table/circle/circle.h"
#include "lib/table/compute.h"
#include "lib/table/recursion/questions.h"
#include "lib/table/recursion/repeat.h"
#include "lib/table/recursion/results.h"

#define SPIN_SECONDS 200e-6 /* of a wait for another thread, before it starts to sleep */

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
    struct attempt attempt = attempt_for(solver, solver->path.count - 1, rank, NULL);
    struct call call = call_at(solver, rank);

    if (!layout_possible(&table->layout, call.rows)) {
        table_write_impossible(table, 1, workspace_entry(solver->workspace, rank));
        return finish_entry(solver);
    }
    int status = table->function.convergence.allowed ? repeat_call(&attempt, &call)
                                                     : attempt_call(&attempt, &call);
    if (status)
        return status;

    struct frame *frame = LIST_LAST(solver->path);
    if (frame->reaches == NO_PLACE) {
        if (table->function.convergence.allowed)
            solver->workspace->bounds[rank] = attempt.rests_on;
        status =
            table_encode(table, &call, workspace_entry(solver->workspace, rank), solver->error);
        return status ? status : finish_entry(solver);
    }
    frame->explored = true;
    for (size_t k = 0; k < call.outputs; k++)
        workspace_estimate(solver->workspace, rank)[k] = table->function.convergence.start;
    return 0;
}

/* Takes the next step for the last entry on the path, which wants nothing more for now. */
static int advance(struct solver *solver)
{
    struct frame *frame = LIST_LAST(solver->path);

    if (!frame->explored)
        return try_entry(solver);
    if (frame->is_solving || frame->reaches >= frame->place)
        return circle_solve(solver);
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
            status = results_pause(solver);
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
    return LIST_PUSH(
        solver, solver->path,
        (struct frame){rank, place, NO_PLACE, .wanted_from = (uint32_t)solver->wanted.count});
}

/*
 * A member reads as `start`, just as its stand-in did, so what the call asked next still holds. A
 * finished entry has another value, so the questions after it may never have been asked.
 */
static void take_wanted(struct solver *solver, int state)
{
    struct frame *frame = LIST_LAST(solver->path);

    solver->wanted.count--;
    if (state != ENTRY_DONE)
        return;
    if (frame->retries == PATIENT_RETRIES)
        solver->wanted.count = frame->wanted_from;
    frame->retries = 0;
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
        take_wanted(solver, state);
        return 0;
    }
    if (!solver->nested && !solver->solving)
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

        if (status == GIVEN_UP && !(solver->unwinding && (solver->nested || solver->solving))) {
            solver->unwinding = false;
            status = 0;
        }
        if (!status && !wants)
            status = results_pause(solver);
        if (status)
            return status;
    }
}

static int begin_path(struct solver *solver)
{
    solver->explore = explore;
    solver->path.count = 0;
    solver->wanted.count = 0;
    return LIST_PUSH(solver, solver->path, (struct frame){NO_RANK, .reaches = NO_PLACE});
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
        struct attempt attempt = attempt_for(solver, 0, NO_RANK, NULL);
        struct rankfs_error cause;

        status = results_release_function(solver);
        if (!status)
            status = attempt_judge(&attempt, call(context, &attempt.client, &cause), &cause);
        if (status != GIVEN_UP)
            break;
        status = explore(solver, 0);
    }
    return status;
}
