/* The nodes of a plan's series, and the steps that make them from the movers' basis functions. */
#ifndef LIB_SMOOTH_NODES_H
#define LIB_SMOOTH_NODES_H

#include "lib/smooth/plan.h"

/*
 * The nodes that are products over all the outer movers, or over all the inner ones. There is one
 * for each of the `keys`, in their order.
 */
struct side {
    size_t first;
    struct budget keys;
};

struct nodes {
    size_t count, mover_count;
    struct step *steps;
    size_t step_ends[RANKFS_MAX_DEPTH]; /* by mover */
    double *arrangements;               /* by node: how many products it is the sum of */
    struct side outer, inner;
};

/* These return false when out of memory. nodes_free() is safe after that. */
bool nodes_init(struct nodes *nodes, const struct plan *plan);
void nodes_free(struct nodes *nodes);

/* Gives a series just the steps that its strips need, and numbers its nodes afresh. */
bool nodes_give_steps(const struct nodes *nodes, struct series *series);

#endif
