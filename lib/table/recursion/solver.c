#include "lib/table/recursion/solver.h"

#include <string.h>

#include "lib/grid/whole_rows.h"

int solver_init(struct solver *solver, struct rankfs_table *table, const struct request *request,
                int seat, struct rankfs_error *error)
{
    const struct layout *layout = &table->layout;
    const struct function *function = &table->function;
    const size_t width = layout->index.depth + SWEEP_SLACK + layout->outputs;

    *solver = (struct solver){
        .table = table,
        .workspace = table->workspace,
        .request = request,
        .error = error,
        .seat = seat,
        .call = {1, NULL, layout->index.depth, layout->outputs, .cancel = request->cancel},
        .saved_at = seconds_by(CLOCK_MONOTONIC_COARSE),
        .numbers = malloc((table->function.nesting + 1) * width * sizeof(double)),
        .layout = layout,
        .threads = MIN(request->threads                      ? request->threads
                       : function->kind == FUNCTION_CALLBACK ? 1
                                                             : function->fan_out,
                       function->workers ? function->workers : SIZE_MAX),
        .suits_whole_rows = whole_rows_suit(layout),
    };
    if (table->function.convergence.allowed && layout->type != RANKFS_INT64) {
        solver->of_carriers = *layout;
        solver->of_carriers.type = RANKFS_FLOAT64;
        solver->of_carriers.entry_size = layout->outputs * sizeof(double);
        solver->layout = &solver->of_carriers;
    }
    return solver->numbers ? 0 : fail_memory(error);
}

void solver_release(struct solver *solver, void *items, size_t size)
{
    solver->workspace->stack_bytes -= size;
    free(items);
}

void solver_free(struct solver *solver)
{
    solver_drop_members(solver);
    LIST_FREE(solver, solver->path);
    LIST_FREE(solver, solver->members);
    LIST_FREE(solver, solver->wanted);
    LIST_FREE(solver, solver->circles);
    LIST_FREE(solver, solver->begun);
    LIST_FREE(solver, solver->ready);
    free(solver->numbers);
}

void solver_drop_members(struct solver *solver)
{
    for (size_t i = 0; i < solver->members.count; i++)
        workspace_set_state(solver->workspace, solver->members.items[i], ENTRY_ABSENT);
    solver->members.count = 0;
    solver->circles.count = 0;
}

int solver_grow(struct solver *solver, void *items, size_t *room, size_t item_size)
{
    const size_t more = *room / 2 + 16;
    void *old;

    if (workspace_check_room(solver->workspace, more * item_size, solver->error))
        return -ENOMEM;
    memcpy(&old, items, sizeof old);
    void *grown = *room + more < NO_PLACE ? reallocarray(old, *room + more, item_size) : NULL;
    if (!grown)
        return fail(solver->error, ENOMEM, "out of memory, with %zu entries unfinished",
                    solver->members.count);
    memcpy(items, &grown, sizeof grown);
    *room += more;
    solver->workspace->stack_bytes += more * item_size;
    return 0;
}

int by_rank(const void *one, const void *other)
{
    const uint64_t a = *(const uint64_t *)one, b = *(const uint64_t *)other;

    return (a > b) - (a < b);
}
