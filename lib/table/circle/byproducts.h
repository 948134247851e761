/*
 * A *byproduct* is an output that no result depends on, such as the best move beside its value. It
 * may jump where two moves tie, so it is left out while the circle is solved, and is computed last.
 */
#ifndef LIB_BYPRODUCTS_H
#define LIB_BYPRODUCTS_H

#include "lib/table/circle/sweeper.h"

/* Tries a few entries, and sets the sweeper's `left_out` if some outputs seem to be byproducts. */
int byproducts_find(struct sweeper *sweeper, const double *estimates, double *scratch);

/*
 * Clears `left_out`, and computes those outputs. `*are_harmless` becomes false if that moves any
 * other by more than `slack`, since they were then no byproducts.
 */
int byproducts_add(struct sweeper *sweeper, double *values, double *scratch, double slack,
                   bool *are_harmless);

#endif
