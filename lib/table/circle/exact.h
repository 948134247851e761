/* Sweeping a circle until nothing changes at all: for `converge = 0`, and for whole numbers. */
#ifndef LIB_CIRCLE_EXACT_H
#define LIB_CIRCLE_EXACT_H

#include "lib/table/circle/iterate.h"

/* With no `start`, the values must also come back from 1 above and from 1 below. */
int settle_exactly(struct iteration *iteration, double *values, double *scratch);

#endif
