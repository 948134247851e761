#include "lib/table/recursion/circle.h"

#include <math.h>
#include <string.h>

#include "lib/base/type.h"

enum { LARGE_CIRCLE = 10000 };  /* entries, from which its progress is shown */
enum { MOST_POINTS = 1 << 19 }; /* that a solver lists for a circle */

/* Sorts `size` ranks, of which the first `sorted` are in order already. */
static bool sort_ranks(uint64_t *ranks, size_t sorted, size_t size)
{
    size_t added = size - sorted;

    qsort(ranks + sorted, added, sizeof *ranks, by_rank);
    if (!sorted)
        return true;
    AUTO_FREE uint64_t *others = malloc(added * sizeof *others);
    if (!others)
        return false;
    memcpy(others, ranks + sorted, added * sizeof *others);
    while (added) {
        const bool other_is_larger = !sorted || others[added - 1] > ranks[sorted - 1];

        size--;
        ranks[size] = other_is_larger ? others[--added] : ranks[--sorted];
    }
    return true;
}

/* Where a circle's sweep was broken off. */
struct bookmark {
    size_t sweeps;
    uint64_t rank;
    bool descending;
};

static bool is_further(struct bookmark one, struct bookmark other)
{
    return one.sweeps != other.sweeps ? one.sweeps > other.sweeps : one.rank > other.rank;
}

/* Circles that merge keep their estimates, and go on from the furthest of their bookmarks. */
int circle_gather(struct solver *solver, size_t first)
{
    uint64_t *ranks = solver->members.items + first;
    const size_t size = solver->members.count - first;
    struct circle circle = {.first = first, .size = size};
    struct bookmark furthest = {0};
    size_t sorted = 0;

    for (; solver->circles.count && LIST_LAST(solver->circles)->first >= first;
         solver->circles.count--) {
        const struct circle *part = LIST_LAST(solver->circles);
        const struct bookmark bookmark = {part->sweeps, circle_next(solver), part->descending};

        if (part->size == size)
            return 0;
        if (!circle.grew || is_further(bookmark, furthest))
            furthest = bookmark;
        circle.grew = true;
        sorted = part->first == first ? part->size : 0;
    }
    if (!sort_ranks(ranks, sorted, size))
        return fail_memory(solver->error);
    if (circle.grew) {
        const uint64_t *next = bsearch(&furthest.rank, ranks, size, sizeof *ranks, by_rank);
        const size_t below = (size_t)(next - ranks);

        circle.sweeps = furthest.sweeps;
        circle.descending = furthest.descending;
        circle.swept = furthest.descending ? size - 1 - below : below;
        circle.mover = furthest.rank;
    }
    return LIST_PUSH(solver, solver->circles, circle);
}

int circle_list_points(struct solver *solver)
{
    const struct circle *circle = LIST_LAST(solver->circles);
    const size_t depth = solver->call.length, count = circle->size * depth;

    if (count > MOST_POINTS)
        return 0;
    while (solver->points.room < count + SWEEP_SLACK)
        if (solver_grow(solver, &solver->points.items, &solver->points.room, sizeof(double)))
            return -ENOMEM;
    for (size_t i = 0; i < circle->size; i++)
        sweep_rows(&solver->table->sweep, solver->members.items[circle->first + i], 1,
                   solver->points.items + i * depth);
    solver->points.count = count;
    return 0;
}

static int refuse_nan(const struct solver *solver, uint64_t rank, double before)
{
    const struct circle *circle = LIST_LAST(solver->circles);

    return fail(solver->error, EIO,
                "at arguments %s: in sweep %zu of a circle of %zu, its last change was from %s to "
                "NaN. Mend the function, or try another `start`",
                key_text(solver->table, rank).text, circle->sweeps + 1, circle->size,
                number_text(before).text);
}

/*
 * The function asked something for this key before, or the key would be on no circle. If it now
 * asks nothing, it has cached an old estimate.
 */
static int refuse_silent(const struct solver *solver, uint64_t rank)
{
    return fail(solver->error, EIO,
                "at arguments %s: the function keeps the answers to its questions, so it cannot "
                "follow a circle's estimates. Let it ask every time",
                key_text(solver->table, rank).text);
}

static int refuse_unsettled(const struct solver *solver, const struct circle *circle)
{
    return fail(solver->error, EIO,
                "at arguments %s: its circle of %zu has not settled after %zu sweeps, and its last "
                "change was %.3g. Raise `sweeps` or `converge`, if the values have a limit",
                key_text(solver->table, circle->mover).text, circle->size, circle->sweeps,
                circle->change);
}

/*
 * News travels a whole circle in one sweep if each entry comes after those that it asks for. So the
 * next sweep runs against most of the questions, or else the other way from the last.
 */
static bool should_descend(const struct circle *circle)
{
    if (circle->upward > 2 * circle->downward || circle->downward > 2 * circle->upward)
        return circle->upward > circle->downward;
    return !circle->descending;
}

static int end_sweep(struct solver *solver, struct circle *circle)
{
    const struct convergence *convergence = &solver->table->function.convergence;
    const bool settled = !circle->grew && circle->change <= convergence->tolerance;

    circle->sweeps++;
    if (circle->size >= LARGE_CIRCLE) {
        solver->table->circle.sweeps = circle->sweeps;
        solver->table->circle.change = circle->change;
        solver->table->circle.size = settled ? 0 : circle->size;
    }
    if (settled)
        return 1;
    if (circle->sweeps >= convergence->sweeps)
        return refuse_unsettled(solver, circle);
    *circle = (struct circle){circle->first, circle->size, circle->sweeps,
                              .descending = should_descend(circle), .mover = circle->mover};
    return 0;
}

int circle_record(struct solver *solver, const struct attempt *attempt, const double *values)
{
    struct circle *circle = LIST_LAST(solver->circles);
    const struct layout *layout = solver->layout;
    double *estimate = workspace_estimate(solver->workspace, attempt->rank);

    if (!attempt->asked)
        return refuse_silent(solver, attempt->rank);
    for (size_t k = 0; k < layout->outputs; k++) {
        if (isnan(carrier_nearest(layout->type, values[k])))
            return refuse_nan(solver, attempt->rank, estimate[k]);

        const double change = fabs(carrier_difference(layout->type, values[k], estimate[k]));
        if (change > circle->change) {
            circle->change = change;
            circle->mover = attempt->rank;
        }
        estimate[k] = values[k];
    }
    circle->upward += attempt->upward;
    circle->downward += attempt->downward;
    return ++circle->swept == circle->size ? end_sweep(solver, circle) : 0;
}
