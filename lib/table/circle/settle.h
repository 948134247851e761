/* Solving one circle, and bounding the error of the solution. */
#ifndef LIB_SETTLE_H
#define LIB_SETTLE_H

#include "lib/table/circle/sweeper.h"

/* Turns estimates into values. `*bound` includes the errors of the entries that they rest on. */
int settle(struct sweeper *sweeper, double *estimates, double *bound);

#endif
