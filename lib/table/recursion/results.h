/* What becomes of a solver's finished entries: they are shown to other threads, and then stored. */
#ifndef LIB_RESULTS_H
#define LIB_RESULTS_H

#include "lib/table/recursion/solver.h"

/* Takes an entry in hand whose bytes are in the workspace. */
int results_add(struct solver *solver, uint64_t rank);

/* The same for a circle's entries, in rank order. A kill leaves all of them stored, or none. */
int results_add_circle(struct solver *solver, const uint64_t *ranks, size_t count);

/* Stores the blocks that are complete. Fails with EAGAIN if they must all be computed again. */
int results_save(struct solver *solver);

/* Stores neighbouring blocks from the workspace, after a results_save() that succeeded. */
int results_write(struct solver *solver, uint64_t first, size_t count);

/* Every so often: stores what is complete, heeds an interrupt, and lets others have the function.
 */
int results_pause(struct solver *solver);

/* Readies the function for many quick calls, and lets other threads have it again. */
int results_hold_function(struct solver *solver);
int results_release_function(struct solver *solver);

#endif
