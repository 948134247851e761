#include "lib/table/recursion/questions.h"

#include <stdio.h>
#include <string.h>

#include "lib/base/type.h"
#include "lib/grid/interpolate.h"
#include "lib/grid/whole_rows.h"
#include "lib/table/recursion/results.h"

enum { TOGETHER = 64 };       /* rows, so that their terms stay in the first cache */
enum { FEW_ARGUMENTS = 256 }; /* in a question; more repay the setting up of vector code */

/* With no `converge`, the members are just the entries on the path. */
static int refuse_circle(const struct solver *solver, uint64_t rank, struct rankfs_error *error)
{
    const size_t first = solver->workspace->places[rank], end = solver->members.count;
    char keys[256] = "";
    size_t used = 0, at = first;

    for (; at < end && used + sizeof(struct key_text) + 8 < sizeof keys; at++)
        used += (size_t)snprintf(keys + used, sizeof keys - used, "`%s` -> ",
                                 key_text(solver->table, solver->members.items[at]).text);
    return fail(error, EIO,
                "that goes round a circle of %zu, %s%s`%s`. To solve circles, set `converge`",
                end - first, keys, at < end ? "... -> " : "", key_text(solver->table, rank).text);
}

static void give_stored(const struct solver *solver, const char *stored, char *entry)
{
    const struct layout *layout = &solver->table->layout;

    if (solver->layout->type == layout->type)
        memcpy(entry, stored, layout->entry_size);
    else
        type_decode(layout->type, layout->outputs, stored, (double *)entry);
}

/* With no `converge`, `start` is 0, which has the same bytes in every type. */
static void give_start(const struct solver *solver, char *entry)
{
    const struct convergence *convergence = &solver->table->function.convergence;

    memset(entry, 0, solver->layout->entry_size);
    for (size_t k = 0; convergence->allowed && k < solver->layout->outputs; k++)
        memcpy(entry + k * sizeof(double), &convergence->start, sizeof(double));
}

/* For an entry that this solver has in hand, which shows that there is a circle. */
static int give_member(struct attempt *attempt, uint64_t rank, char *entry,
                       struct rankfs_error *error)
{
    struct solver *solver = attempt->solver;
    struct frame *frame = &solver->path.items[attempt->frame];
    const uint32_t place = solver->workspace->places[rank];

    if (!solver->table->function.convergence.allowed)
        return refuse_circle(solver, rank, error);
    /* A sweep comes here only for a member of some larger circle. */
    if (attempt->estimates)
        attempt->estimates->grew = true;
    frame->reaches = MIN(frame->reaches, place);
    attempt->client.estimates++;
    give_start(solver, entry);
    return 0;
}

/* A call that keeps missing entries of its own circle, one at a time, goes on with stand-ins. */
static bool may_go_on(const struct attempt *attempt)
{
    return attempt->rank != NO_RANK && attempt->solver->table->function.convergence.allowed &&
           attempt->solver->path.items[attempt->frame].retries >= PATIENT_RETRIES;
}

static int give_entry(struct attempt *attempt, uint64_t rank, char *entry,
                      struct rankfs_error *error)
{
    struct solver *solver = attempt->solver;
    struct workspace *workspace = solver->workspace;
    int state = workspace_state(workspace, rank);

    if (state == ENTRY_UNREAD) {
        attempt->failure = workspace_read(workspace, rank, solver->error);
        if (attempt->failure)
            return fail_memory(error);
        state = workspace_state(workspace, rank);
    }
    if (state == ENTRY_DONE) {
        give_stored(solver, workspace_entry(workspace, rank), entry);
        if (solver->table->function.convergence.allowed)
            attempt->rests_on = MAX(attempt->rests_on, workspace->bounds[rank]);
        return 0;
    }
    if (state == solver->seat && !attempt->given_up && !solver->is_helper)
        return give_member(attempt, rank, entry, error);
    give_start(solver, entry);
    if (attempt->given_up && (state == solver->seat || !may_go_on(attempt)))
        return 0;
    attempt->missed = true;
    if (rank > attempt->rank && !workspace->asks_upward)
        workspace->asks_upward = true;
    if (!solver->is_helper)
        attempt->failure = LIST_PUSH(solver, solver->wanted, rank);
    return attempt->failure ? fail_memory(error) : 0;
}

/*
 * Gives entries for as long as they only need copying, and returns how many. Those are nearly all
 * of them: the finished ones, and in a sweep the estimates of its circle.
 */
static inline __attribute__((always_inline)) size_t copy_entries(struct attempt *attempt,
                                                                 size_t count,
                                                                 const uint64_t *ranks,
                                                                 char *entries, size_t size)
{
    const struct solver *solver = attempt->solver;
    const struct workspace *workspace = solver->workspace;
    const _Atomic uint8_t *states = workspace->states;
    /* Even a call that is given up sees estimates, since a command is then tested for a cache. */
    struct estimates *circle = attempt->estimates;
    const float *bounds = solver->table->function.convergence.allowed ? workspace->bounds : NULL;
    /* No entry has the state SEAT_END. */
    const int done = solver->layout->type == solver->table->layout.type ? ENTRY_DONE : SEAT_END;
    size_t i = 0;

    for (; i < count; i++) {
        const uint64_t rank = ranks[i];
        const int state = atomic_load_explicit(&states[rank], memory_order_acquire);

        if (state == done) {
            memcpy(entries + i * size, workspace->entries + rank * size, size);
            attempt->rests_on = bounds ? MAX(attempt->rests_on, bounds[rank]) : 0;
            continue;
        }
        if (!circle || state != solver->seat ||
            workspace->places[rank] - circle->first >= circle->size)
            break;
        const size_t entry = workspace->places[rank] - circle->first,
                     fresh = entry - circle->fresh_first;

        memcpy(entries + i * size,
               fresh < circle->fresh_count ? (const char *)circle->fresh + fresh * size
                                           : (const char *)circle->all + entry * size,
               size);
        circle->upward += entry > circle->entry;
        circle->downward += entry <= circle->entry;
        if (circle->asked && !circle->asked->is_listed[entry]) {
            circle->asked->is_listed[entry] = true;
            circle->asked->list[circle->asked->count++] = (uint32_t)entry;
        }
    }
    return i;
}

/* Whether the workspace has all these entries finished, in a table with no circles. */
static bool are_all_done(const struct solver *solver, size_t count, const uint64_t *ranks)
{
    bool done = true;

    for (size_t i = 0; i < count; i++)
        done &= workspace_state(solver->workspace, ranks[i]) == ENTRY_DONE;
    return done;
}

static int fetch(void *context, size_t count, const uint64_t *ranks, void *entries,
                 struct rankfs_error *error)
{
    struct attempt *attempt = context;
    const struct solver *solver = attempt->solver;
    const size_t size = solver->layout->entry_size;
    char *bytes = entries;

    if (!solver->table->function.convergence.allowed && are_all_done(solver, count, ranks)) {
        gather_entries(solver->workspace->entries, size, count, ranks, entries);
        return 0;
    }
    for (size_t i = 0; i < count; i++) {
        /* With a constant size, each copy is one move. */
        if (size == sizeof(double))
            i += copy_entries(attempt, count - i, ranks + i, bytes + i * size, sizeof(double));
        else
            i += copy_entries(attempt, count - i, ranks + i, bytes + i * size, size);
        const int status = i < count ? give_entry(attempt, ranks[i], bytes + i * size, error) : 0;

        if (status)
            return error_at_row(error, status, i);
    }
    return 0;
}

/* Returns false if the question has to go the long way, which also explains any failure. */
static bool answer_whole_rows(struct attempt *attempt, const struct question *question)
{
    const struct layout *layout = attempt->solver->layout;
    const size_t count = question->count, numbers = count * layout->outputs;
    const bool are_carriers = layout->type == RANKFS_FLOAT64 || layout->type == RANKFS_INT64;
    uint64_t ranks[FEW_ARGUMENTS];
    double entries[FEW_ARGUMENTS];
    struct rankfs_error unheard;

    if (!attempt->solver->suits_whole_rows || question->part_count ||
        question->length != layout->index.depth || count * question->length > FEW_ARGUMENTS ||
        numbers > FEW_ARGUMENTS || !whole_rows_rank(layout, count, question->arguments, ranks) ||
        fetch(attempt, count, ranks, are_carriers ? question->values : entries, &unheard))
        return false;
    if (!are_carriers)
        type_decode(layout->type, numbers, entries, question->values);
    return true;
}

static int answer(struct attempt *attempt, struct question *question, struct rankfs_error *error)
{
    const struct layout *layout = attempt->solver->layout;
    const size_t length = question->length;
    const size_t *parts = question->part_count ? question->parts : NULL;

    if (parts && question->part_count != layout->group_count)
        return fail(error, EINVAL, "in a question, a colon ends every group but the last, or none");
    /* With nothing to interpolate the answer is the stored entry, which `bounds` does not limit. */
    const enum rankfs_method method = layout->mover_count ? layout->method : RANKFS_ONGRID;
    question->answers = layout_answers(layout, length);
    attempt->asked = true;
    attempt->missed = false;
    if (answer_whole_rows(attempt, question))
        return 0;
    for (size_t first = 0; first < question->count; first += TOGETHER) {
        const struct rows rows = {MIN(TOGETHER, question->count - first), length,
                                  question->arguments + first * length, parts};
        const int status =
            lookup_values(layout, &(struct source){NULL, fetch, attempt}, method, &rows,
                          question->values + first * question->answers, error);

        if (status) {
            error_prefix(error, "it asked for `%s`: ",
                         arguments_text(rows.arguments + error->row * length, length).text);
            return status;
        }
    }
    return 0;
}

int attempt_ask(struct client *client, struct question *question, struct rankfs_error *error)
{
    struct attempt *attempt = (struct attempt *)client;
    struct solver *solver = attempt->solver;
    const size_t estimates = client->estimates;
    int status = answer(attempt, question, error);

    while (!status && attempt->missed && !attempt->given_up) {
        const bool may_nest = attempt->rank != NO_RANK;

        if (!may_nest || solver->nested == solver->table->function.nesting) {
            /* At the limit all the calls go, so that what comes next has room to nest again. */
            solver->unwinding |= may_nest && solver->nested;
            attempt->given_up = true;
            attempt->guessed_from = solver->wanted.count;
            break;
        }
        solver->nested++;
        status = solver->explore(solver, attempt->frame);
        solver->nested--;
        if (status) {
            attempt->failure = status == GIVEN_UP ? 0 : status;
            attempt->given_up = true;
            attempt->rank = NO_RANK; /* other entries are above it on the path now */
            return GIVEN_UP;
        }
        client->estimates = estimates;
        status = answer(attempt, question, error);
    }
    question->may_go_on = !status && attempt->given_up && may_go_on(attempt);
    return !status && attempt->given_up ? GIVEN_UP : status;
}

/* Whatever a call did after it was given up, it did for want of the right answers. */
int attempt_judge(const struct attempt *attempt, int status, const struct rankfs_error *cause)
{
    if (attempt->failure)
        return attempt->failure;
    if (attempt->given_up && status != -EINTR)
        return GIVEN_UP;
    if (status)
        *attempt->solver->error = *cause;
    return status;
}

static void reverse(uint64_t *first, uint64_t *end)
{
    for (; first + 1 < end; first++) {
        const uint64_t rank = *first;

        *first = *--end;
        *end = rank;
    }
}

/* The search takes the last wanted entry first, and must follow the order of the questions. */
static void note_retry(const struct attempt *attempt)
{
    struct solver *solver = attempt->solver;
    struct frame *frame = &solver->path.items[attempt->frame];

    if (solver->wanted.count > attempt->guessed_from)
        reverse(solver->wanted.items + frame->wanted_from,
                solver->wanted.items + solver->wanted.count);
    frame->retries = MIN(frame->retries + 1, PATIENT_RETRIES);
}

int attempt_call(struct attempt *attempt, struct call *call)
{
    struct solver *solver = attempt->solver;
    struct function *function = &solver->table->function;
    struct turn *turn = &solver->workspace->turn;
    const uint64_t position = turn->position;
    const struct span in_history = {position, position + 1};
    struct rankfs_error cause;
    int status = solver->call.held ? 0 : results_hold_function(solver);

    if (status)
        return status;
    attempt->client =
        (struct client){attempt->client.ask, NULL, {turn_withdraw, turn}, &in_history, 1, 0};
    call->client = &attempt->client;
    call->held = solver->call.held;
    status = call->held ? function->compute(function, call, &cause)
                        : function_compute(function, call, &cause);
    attempt->client.blocks = NULL;
    if (attempt->given_up && attempt->rank != NO_RANK)
        note_retry(attempt);
    return attempt_judge(attempt, status, &cause);
}
