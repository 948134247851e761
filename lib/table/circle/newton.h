/*
 * Newton's method for a rule that is a black box. The weight of an answer in a result is found by
 * moving that answer and calling the rule again. With J for all those weights, a step solves
 * (I - J) step = change. For a rule of averages and `max`, that is policy iteration.
 */
#ifndef LIB_NEWTON_H
#define LIB_NEWTON_H

#include "lib/table/circle/sweeper.h"

struct newton;

/* NULL, with the solver's error set, if there is no room. */
struct newton *newton_create(struct sweeper *sweeper);
void newton_free(struct newton *newton);

/* How the weights are found and used. */
struct probing {
    double share;    /* an answer moves by this share of its size, or of the result's */
    double smallest; /* but as if that size were at least this */
    double discount; /* the weights are this much less, so that a closed loop has a solution too */
    const int8_t *signs; /* the way that each answer moves; may be NULL */
    double toward;       /* if they have no sign, they move down where this is below them */
    double worth;        /* the most sweeps that factoring the matrix is worth */
};

/*
 * Finds the weights at `estimates`, which it leaves as they were, and factors the matrix. Returns
 * 1, or 0 if that would cost too much or the matrix is singular, or else a failure.
 */
int newton_prepare(struct newton *newton, double *estimates, const struct probing *probing);

/* Turns changes into the step. */
void newton_solve(struct newton *newton, double *changes);

/*
 * How much the weights magnify an error in each result, whatever their signs: the expected steps
 * before the circle is left. It is infinite if they are no contraction. `scratch` is overwritten.
 */
double newton_magnification(struct newton *newton, double *scratch);

#endif
