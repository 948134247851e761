/* A circle as the search meets it: gathering its entries, solving it, and storing the values. */
#ifndef LIB_CIRCLE_H
#define LIB_CIRCLE_H

#include "lib/table/recursion/solver.h"

/*
 * Solves the circle of the last entry on the path, which is all the members from that one on, and
 * takes it off the path. If the circle proves to be part of a larger one, it stays, with its
 * estimates.
 */
int circle_solve(struct solver *solver);

#endif
