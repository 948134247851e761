/*
 * The way into this room, for a table whose function asks it questions. A request takes a seat in
 * the workspace, searches for each entry that it needs, and stores what it has computed.
 *
 * Safe from many threads.
 */
#ifndef LIB_RECURSION_H
#define LIB_RECURSION_H

#include "lib/table/blocks.h"
#include "lib/table/recursion/search.h"

/* Fills `buffer` with `count` neighbouring blocks, which it computes as far as it must. */
int recursion_obtain(struct rankfs_table *table, const struct request *request, uint64_t first,
                     size_t count, char *buffer, struct rankfs_error *error);

/* Makes a call whose result is not to be stored, and computes the entries that it asks for. */
int recursion_call(struct rankfs_table *table, const struct request *request, outside_call *call,
                   void *context, struct rankfs_error *error);

/* Whether a build does better to start from the highest rank, going by the questions so far. */
static inline bool recursion_asks_upward(const struct rankfs_table *table)
{
    return table->workspace && table->workspace->asks_upward;
}

#endif
