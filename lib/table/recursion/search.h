/*
 * The search that computes an entry after all that it needs: depth first, on the solver's lists.
 *
 * The function is simply called. If it asks for entries that are missing, the call is given up,
 * those are computed in the same way, and it is called again. A function that allows it is instead
 * called again from within its question, up to a depth.
 *
 * Tarjan's algorithm finds the circles. An entry that needs an older one in hand stays in hand too.
 * When the oldest of them is explored they are one circle, which ../circle/ solves. A sweep
 * may ask for something new, which sends the search down again, and may make the circle grow.
 *
 * An entry that another thread has in hand is waited for. If threads come to wait for each other,
 * one drops all that it has in hand, and starts again later.
 */
#ifndef LIB_SEARCH_H
#define LIB_SEARCH_H

#include "lib/table/recursion/solver.h"

/* Makes an entry ENTRY_DONE. With `may_skip`, it passes over one that another thread has begun. */
int search_entry(struct solver *solver, uint64_t rank, bool may_skip);

/* A call of the function whose result is no entry. Its questions go to `client`. */
typedef int outside_call(void *context, struct client *client, struct rankfs_error *error);

/* Makes that call until nothing is missing for it. */
int search_for_call(struct solver *solver, outside_call *call, void *context);

#endif
