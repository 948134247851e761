/* Filling a whole store, or a shard of one, and sealing it. */
#ifndef LIB_BUILD_H
#define LIB_BUILD_H

#include "lib/table/table.h"

/* The blocks of shard `place` of `shards`, counted from 0. */
struct span shard_blocks(const struct blocking *blocking, uint64_t place, uint64_t shards);

/* What becomes of an entry that the function fails for. */
enum on_failure { FAILURE_ENDS_ALL, FAILURE_IS_COUNTED };

/*
 * Stores every absent or damaged one of these blocks, then syncs. It checks for room first, and
 * seals the store if that fills it. What it finished is kept however it ends.
 */
int table_build(struct rankfs_table *table, struct span blocks, const struct chore *chore,
                enum on_failure on_failure, struct rankfs_error *error);

/* Reads or computes every entry, with no need of a store, so that the image has them all. */
int table_load_all(struct rankfs_table *table, const struct chore *chore,
                   struct rankfs_error *error);

/* The same, into a new image in our own memory. */
int table_preload(struct rankfs_table *table, struct rankfs_error *error);

/* Seals the store if it is full and sound, which means reading it. Returns whether it is sealed. */
bool table_seal(struct rankfs_table *table, const atomic_bool *cancel);

#endif
