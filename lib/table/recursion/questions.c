#include "lib/table/recursion/questions.h"

#include <stdio.h>
#include <string.h>

#include "lib/base/type.h"
#include "lib/grid/interpolate.h"
#include "lib/grid/whole_rows.h"

enum { TOGETHER = 64 };      /* rows, so that their terms stay in the first cache */
enum { FEW_ARGUMENTS = 96 }; /* in a question; more repay the setting up of vector code */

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
    /* A sweep comes here only for an older member, so its circle is part of a larger one. */
    attempt->missed |= attempt->sweeping;
    frame->reaches = MIN(frame->reaches, place);
    give_start(solver, entry);
    return 0;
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
        return 0;
    }
    if (state == solver->seat && !attempt->given_up)
        return give_member(attempt, rank, entry, error);
    give_start(solver, entry);
    if (attempt->given_up)
        return 0;
    attempt->missed = true;
    if (rank > attempt->rank && !workspace->asks_upward)
        workspace->asks_upward = true;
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
    const char *finished = workspace->entries, *estimates = (const char *)workspace->estimates;
    const bool same_type = solver->layout->type == solver->table->layout.type;
    /* No entry has the state SEAT_END. */
    const int done = same_type ? ENTRY_DONE : SEAT_END;
    /* Even a call that is given up sees estimates, since a command is then tested for a cache. */
    const int in_sweep = attempt->sweeping ? solver->seat : SEAT_END;
    const uint32_t oldest = solver->path.items[attempt->frame].place;
    /* Members that are older than the circle matter only if there are any. */
    const bool has_older = oldest > 0;
    const uint64_t own = attempt->rank;
    size_t i = 0, upward = 0, downward = 0;

    for (; i < count; i++) {
        const uint64_t rank = ranks[i];
        const int state = atomic_load_explicit(&states[rank], memory_order_acquire);

        if (state == done) {
            memcpy(entries + i * size, finished + rank * size, size);
            continue;
        }
        if (state != in_sweep || (has_older && workspace->places[rank] < oldest))
            break;
        memcpy(entries + i * size, estimates + rank * size, size);
        upward += rank > own;
        downward += rank < own;
    }
    attempt->upward += upward;
    attempt->downward += downward;
    return i;
}

/* Whether the workspace has all these entries finished, in the type that the question wants. */
static bool are_all_done(const struct solver *solver, size_t count, const uint64_t *ranks)
{
    bool done = solver->layout->type == solver->table->layout.type;

    for (size_t i = 0; i < count; i++)
        done &= workspace_state(solver->workspace, ranks[i]) == ENTRY_DONE;
    return done;
}

static int fetch(void *context, size_t count, const uint64_t *ranks, void *entries,
                 struct rankfs_error *error)
{
    struct attempt *attempt = context;
    const size_t size = attempt->solver->layout->entry_size;
    char *bytes = entries;

    if (!attempt->sweeping && are_all_done(attempt->solver, count, ranks)) {
        gather_entries(attempt->solver->workspace->entries, size, count, ranks, entries);
        return 0;
    }
    for (size_t i = 0; i < count; i++) {
        /* With a constant size, each copy is one move. */
        if (size == sizeof(double))
            i += copy_entries(attempt, count - i, ranks + i, bytes + i * size, sizeof(double));
        else if (size == sizeof(float))
            i += copy_entries(attempt, count - i, ranks + i, bytes + i * size, sizeof(float));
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

int questions_answer(struct attempt *attempt, struct question *question, struct rankfs_error *error)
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
