#include "lib/table/recursion/recursion.h"

#include <string.h>

#include "lib/base/floating.h"
#include "lib/table/recursion/results.h"

enum {
    MOST_REPEATS = 5,   /* of a request, while the function's files keep being touched */
    REPEAT_US = 30000,  /* between two, so that one save cannot spoil both */
    PATIENT_TRIES = 10, /* for which a build lets other threads leave, so that memory is freed */
};

/* A request: either some blocks, or one call. */
struct task {
    struct rankfs_table *table;
    const struct request *request;
    uint64_t first;
    size_t count;
    char *buffer;
    uint8_t states[STORE_MAX_BLOCKS];
    outside_call *call;
    void *context;
};

static bool is_stored(struct task *task)
{
    return task->count && blocks_read(task->table, task->first, task->count, task->buffer,
                                      task->states, blocks_source(task->request));
}

/* Returns the seat, a negative errno, or 0 if another process has stored the blocks meanwhile. */
static int await_seat(struct task *task, struct rankfs_error *error)
{
    struct rankfs_table *table = task->table;
    struct claim queue = turn_queue(&table->workspace->turn);
    bool is_next = false;
    int seat = 0;

    for (int tries = 0; !seat && !(tries && is_stored(task)); tries++) {
        const bool patient = task->request->one_thread && tries < PATIENT_TRIES;

        if (is_next)
            usleep((useconds_t)(claims_patience(tries) * 1e6));
        else
            is_next = claims_try(&table->claims, &queue, claims_patience(tries));
        seat = function_check_cancel(&table->function, task->request->cancel, error);
        if (!seat && is_next)
            seat = workspace_try_seat(table->workspace, patient, error);
    }
    if (is_next)
        claims_release(&table->claims, &queue);
    return seat;
}

/* Entries are taken in the order in which they are least likely to miss each other. */
static int search_blocks(struct solver *solver, uint64_t first, size_t count, bool may_skip)
{
    const struct blocking *blocking = &solver->table->blocking;
    uint64_t low = first * blocking->block, high = low + blocking_entries(blocking, first, count);
    int status = 0;

    while (!status && low < high)
        status = search_entry(solver, solver->workspace->asks_upward ? --high : low++, may_skip);
    return status;
}

/*
 * Only whole blocks can be stored, so those that the search has touched are completed. The request
 * does not need their other entries, so it does not fail if the function cannot give them.
 */
static int complete_blocks(struct solver *solver)
{
    int status = 0;

    while (!status && solver->begun.count)
        status = search_blocks(solver, solver->begun.items[--solver->begun.count], 1, true);
    solver_drop_members(solver);
    return status == -EINTR || status == -ERESTART ? status : 0;
}

/* Another thread may not have stored a block yet, or the store may have lost one that we hold. */
static int hand_over(struct task *task, struct solver *solver)
{
    const struct blocking *blocking = &task->table->blocking;
    int status = 0;

    if (!task->count || is_stored(task))
        return 0;
    memcpy(task->buffer, workspace_entry(solver->workspace, task->first * blocking->block),
           blocking_bytes(blocking, task->first, task->count));
    for (size_t i = 0, end; !status && i < task->count; i = end) {
        end = alike_until(task->states, i, task->count);
        if (task->states[i] != BLOCK_GOOD)
            status = results_write(solver, task->first + i, end - i);
    }
    return status;
}

/* What is complete is stored even after a failure, whose message is then the one to keep. */
static int save_all(struct solver *solver, int failure)
{
    struct rankfs_error *error = solver->error, unheard;

    solver->error = failure ? &unheard : error;
    int status = results_release_function(solver);
    if (!status)
        status = results_save(solver);
    solver->error = error;
    if (failure && status == -EAGAIN)
        *error = unheard;
    return failure && status != -EAGAIN ? failure : status;
}

static int do_task(struct task *task, struct rankfs_error *error)
{
    struct solver solver;
    const int seat = await_seat(task, error);

    if (seat <= 0)
        return seat;
    int status = solver_init(&solver, task->table, task->request, seat, error);
    if (!status)
        status = task->call ? search_for_call(&solver, task->call, task->context)
                            : search_blocks(&solver, task->first, task->count, false);
    if (!status)
        status = complete_blocks(&solver);
    status = save_all(&solver, status);
    if (!status)
        status = hand_over(task, &solver);
    solver_free(&solver);
    workspace_leave(task->table->workspace, seat);
    return status;
}

/* A read asks for whole blocks, so the function may have failed at a key that nobody wants. */
static const char *advice_for(const struct task *task, int status)
{
    const bool fills_blocks = task->count && task->table->blocking.block > 1;
    const bool wants_every_entry = task->request->one_thread;

    if (status != -EIO || !fills_blocks || wants_every_entry)
        return "";
    return ". If that key was only computed to fill a block, set `block = 1`";
}

static int do_undisturbed(struct task *task, struct rankfs_error *error)
{
    PLAIN_ARITHMETIC;
    struct rankfs_error cause;
    int status = do_task(task, &cause);

    for (int repeats = 0; status == -EAGAIN && repeats < MOST_REPEATS; repeats++) {
        usleep(REPEAT_US);
        status = do_task(task, &cause);
    }
    if (!status)
        return 0;
    return fail(error, status == -EAGAIN ? EIO : -status, "%s%s", cause.message,
                advice_for(task, status));
}

int recursion_obtain(struct rankfs_table *table, const struct request *request, uint64_t first,
                     size_t count, char *buffer, struct rankfs_error *error)
{
    struct task task = {table, request, first, count, .buffer = buffer};

    return do_undisturbed(&task, error);
}

int recursion_call(struct rankfs_table *table, const struct request *request, outside_call *call,
                   void *context, struct rankfs_error *error)
{
    struct task task = {table, request, .call = call, .context = context};

    return do_undisturbed(&task, error);
}
