#include "lib/table/circle/circle.h"

#include <math.h>
#include <string.h>

#include "lib/table/circle/settle.h"
#include "lib/table/compute.h"
#include "lib/table/known_error.h"
#include "lib/table/recursion/repeat.h"
#include "lib/table/recursion/results.h"

/* Circles that merge keep their estimates, and the largest count of sweeps. */
static int gather(struct solver *solver, size_t first)
{
    struct circle circle = {.first = first, .size = solver->members.count - first};
    uint64_t *ranks = solver->members.items + first;

    for (; solver->circles.count && LIST_LAST(solver->circles)->first >= first;
         solver->circles.count--)
        circle.sweeps = MAX(circle.sweeps, LIST_LAST(solver->circles)->sweeps);
    qsort(ranks, circle.size, sizeof *ranks, by_rank);
    for (size_t i = 0; i < circle.size; i++)
        solver->workspace->places[ranks[i]] = (uint32_t)(first + i);
    return LIST_PUSH(solver, solver->circles, circle);
}

static int finish(const struct sweeper *sweeper, const double *values, double bound)
{
    struct solver *solver = sweeper->solver;
    const uint64_t *ranks = solver->members.items + sweeper->first;
    struct call call = solver->call;
    double row[RANKFS_MAX_DEPTH];
    double rounding = 0;
    int status = 0;

    /* This order passes over the NaN of an infinite value. fmax() crashes GCC 12 for ARM here. */
    for (size_t i = 0; solver->table->layout.type == RANKFS_FLOAT32 && i < sweeper->length; i++)
        rounding = MAX(fabs(values[i] - (float)values[i]), rounding);
    bound += rounding;
    call.rows = row;

    for (size_t i = 0; !status && i < sweeper->size; i++) {
        sweeper_row(sweeper, i, row);
        call.values = (double *)values + i * sweeper->outputs;
        solver->workspace->bounds[ranks[i]] = (float)bound;
        status = table_encode(solver->table, &call, workspace_entry(solver->workspace, ranks[i]),
                              solver->error);
    }
    if (status)
        return status;
    known_error_raise(solver->table, known_error_subject(&solver->table->layout), (float)bound);
    return results_add_circle(solver, ranks, sweeper->size);
}

/* The workspace's estimates stay as they are until the end, so work that is given up can be
 * repeated. */
static int solve(struct sweeper *sweeper)
{
    struct solver *solver = sweeper->solver;
    const size_t outputs = sweeper->outputs, size = outputs * sizeof(double);
    AUTO_FREE double *estimates = sweeper_allocate(sweeper, sweeper->size, size);
    AUTO_FREE double *first_results = NULL;
    const struct circle circle = {.first = sweeper->first, .size = sweeper->size};
    double bound = 0;

    if (!estimates)
        return -ENOMEM;
    for (size_t i = 0; i < sweeper->size; i++)
        memcpy(estimates + i * outputs,
               workspace_estimate(solver->workspace, solver->members.items[sweeper->first + i]),
               size);
    int status = repeat_before_sweeps(solver, &circle, &first_results);

    if (status)
        return status;
    status =
        repeat_after_sweeps(solver, &circle, first_results, settle(sweeper, estimates, &bound));
    for (size_t i = 0; status == CIRCLE_GREW && i < sweeper->size; i++)
        memcpy(workspace_estimate(solver->workspace, solver->members.items[sweeper->first + i]),
               estimates + i * outputs, size);
    return status ? status : finish(sweeper, estimates, bound);
}

int circle_solve(struct solver *solver)
{
    const size_t frame = solver->path.count - 1, first = solver->path.items[frame].place;
    struct sweeper sweeper;

    if (!solver->path.items[frame].is_solving && gather(solver, first))
        return -ENOMEM;
    size_t place = solver->circles.count - 1;

    while (solver->circles.items[place].first != first)
        place--;
    solver->path.items[frame].is_solving = true;
    int status = sweeper_init(&sweeper, solver, &solver->circles.items[place]);

    if (!status)
        status = solve(&sweeper);
    sweeper_free(&sweeper);
    if (status == CIRCLE_GREW) {
        solver->circles.items[place].sweeps = sweeper_sweeps(&sweeper);
        solver->path.items[frame].is_solving = false;
        return 0;
    }
    if (!status) {
        solver->members.count = first;
        solver->circles.count = place;
        solver->path.count = frame;
    }
    return status;
}
