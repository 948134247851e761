/*
 * Recognising a store that a release up to 0.1.0 made for a command or a plugin. Those releases did
 * not watch the function. They knew a command by old_fingerprint.h, and listed the other files that
 * they took for its inputs in `sources`, by the last part of each path.
 */
#ifndef LIB_OLD_STORE_H
#define LIB_OLD_STORE_H

#include "lib/table/table.h"

/* Sets `*wanted` to the description that they would have given the table's store. False if none. */
bool old_description(struct rankfs_table *table, const struct rankfs_grid *grid,
                     struct description *wanted);

/*
 * For a store with that description: fails with ESTALE if one of its `sources` has changed. Adds to
 * `found` the files that it is known to rest on. Once the function has been called, its inputs show
 * best which file a name means.
 */
int old_store_match(const struct rankfs_table *table, const struct store *store,
                    struct record *found, struct rankfs_error *error);

/* Adds a store's `sources` to `joined`. Fails with ESTALE if the two disagree. */
int old_sources_join(struct record *joined, const struct store *store, struct rankfs_error *error);

#endif
