#include "lib/table/recursion/results.h"

#include "lib/store/journal.h"
#include "lib/table/blocks.h"
#include "lib/table/inputs/recorded.h"

#define SAVE_SECONDS 0.02

int results_add(struct solver *solver, uint64_t rank)
{
    const struct blocking *blocking = &solver->table->blocking;
    const uint64_t block = block_of(blocking, rank);

    workspace_set_state(solver->workspace, rank, ENTRY_DONE);
    const size_t done = blocking->block > 1 ? ++solver->workspace->done_in_block[block] : 1;

    if (done == blocking_entries(blocking, block, 1))
        return LIST_PUSH(solver, solver->ready, block);
    return done == 1 ? LIST_PUSH(solver, solver->begun, block) : 0;
}

/* Other threads may have used what a doubtful call gave, so nothing in the workspace is trusted. */
static int spoil_if(struct solver *solver, int status)
{
    if (status)
        solver->workspace->spoiled = true;
    return status;
}

static int refuse_spoiled(const struct solver *solver)
{
    return fail(solver->error, EAGAIN, "the function's files keep being written while it runs");
}

int results_hold_function(struct solver *solver)
{
    struct function *function = &solver->table->function;

    /* A command's calls are slow enough to be checked one by one. */
    if (solver->call.held || function->kind == FUNCTION_COMMAND)
        return 0;
    const int status = function_hold(function, &solver->call, solver->error);

    if (status || solver->call.inputs_version == solver->workspace->inputs_version)
        return status;
    return spoil_if(solver, refuse_spoiled(solver));
}

int results_release_function(struct solver *solver)
{
    if (!solver->call.held)
        return 0;
    return spoil_if(solver,
                    function_release(&solver->table->function, &solver->call, solver->error));
}

static int check_sound(struct solver *solver)
{
    if (solver->call.held && spoil_if(solver, function_check_inputs(&solver->table->function,
                                                                    &solver->call, solver->error)))
        return solver->error->code;
    if (blocks_check_withdrawn(solver->table, solver->workspace->generation, solver->error))
        return -EIO;
    return workspace_is_stale(solver->workspace) ? refuse_spoiled(solver) : 0;
}

int results_write(struct solver *solver, uint64_t first, size_t count)
{
    struct workspace *workspace = solver->workspace;

    if (!turn_note(&workspace->turn, (struct span){first, first + count}))
        return fail_memory(solver->error);
    return blocks_write(solver->table, solver->request, workspace->generation, first, count,
                        workspace_entry(workspace, first * solver->table->blocking.block),
                        solver->error);
}

static int write_rising(struct solver *solver, const uint64_t *blocks, size_t count)
{
    for (size_t i = 0, together; i < count; i += together) {
        together = store_neighbours(blocks + i, count - i);
        const int status = results_write(solver, blocks[i], together);

        if (status)
            return status;
        solver->table->computed += blocking_entries(&solver->table->blocking, blocks[i], together);
    }
    return 0;
}

int results_save(struct solver *solver)
{
    const size_t count = solver->ready.count;
    const int status = check_sound(solver);

    solver->saved_at = seconds_by(CLOCK_MONOTONIC_COARSE);
    solver->ready.count = 0;
    if (status || !count)
        return status;
    qsort(solver->ready.items, count, sizeof *solver->ready.items, by_rank);
    return write_rising(solver, solver->ready.items, count);
}

/*
 * The rest of a half-stored circle would settle on slightly different values. If the journal cannot
 * be written, that is all that is at stake, so the entries are stored anyway.
 */
static int write_circle(struct solver *solver, const uint64_t *ranks, size_t count)
{
    struct workspace *workspace = solver->workspace;
    const struct store *store = solver->table->store;
    int *journal = &workspace->turn.journal;
    const bool may_store =
        store && !store->unwritable && !recorded_inputs_save(solver->table, NULL);

    pthread_mutex_lock(&workspace->saving);
    if (*journal < 0 && may_store)
        *journal = journal_open(store);
    if (*journal >= 0 && may_store)
        journal_begin(store, *journal, ranks, count, workspace->entries);
    const int status = write_rising(solver, ranks, count);
    if (*journal >= 0 && !status)
        journal_end(*journal);
    pthread_mutex_unlock(&workspace->saving);
    return status;
}

int results_add_circle(struct solver *solver, const uint64_t *ranks, size_t count)
{
    int status = 0;

    if (count == 1 || solver->table->blocking.block > 1) {
        for (size_t i = 0; !status && i < count; i++)
            status = results_add(solver, ranks[i]);
        return status;
    }
    status = check_sound(solver);
    if (!status)
        status = write_circle(solver, ranks, count);
    for (size_t i = 0; !status && i < count; i++)
        workspace_set_state(solver->workspace, ranks[i], ENTRY_DONE);
    return status;
}

int results_pause(struct solver *solver)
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
