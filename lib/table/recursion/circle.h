/*
 * The sweeps of a circle: whose turn it is, how far the estimates have moved, and when to stop.
 * This calls no function. The caller computes circle_next(), and brings the values back.
 *
 * All of it depends on the circle's ranks and values alone, and not on where the search came into
 * it. That is why a table has the same bytes whatever was read first, on however many threads.
 */
#ifndef LIB_CIRCLE_H
#define LIB_CIRCLE_H

#include "lib/table/recursion/questions.h"

/* Makes the solver's last circle that of all members from `first` on, absorbing any among them. */
int circle_gather(struct solver *solver, size_t first);

/* Within the last circle, the place of the member whose turn it is. */
static inline size_t circle_place(const struct solver *solver)
{
    const struct circle *circle = LIST_LAST(solver->circles);

    return circle->descending ? circle->size - 1 - circle->swept : circle->swept;
}

static inline uint64_t circle_next(const struct solver *solver)
{
    return solver->members.items[LIST_LAST(solver->circles)->first + circle_place(solver)];
}

/* Fills the solver's `points`, so that later sweeps of a small circle need not unrank. */
int circle_list_points(struct solver *solver);

/* Takes the values of that entry. Returns 1 once the circle has settled, or else 0 or an error. */
int circle_record(struct solver *solver, const struct attempt *attempt, const double *values);

#endif
