/* Joining the blocks of another store, such as a shard, to a table's. */
#ifndef LIB_MERGE_H
#define LIB_MERGE_H

#include "lib/table/table.h"

struct merged {
    _Atomic uint64_t copied; /* entries */
    _Atomic uint64_t damaged;
    _Atomic uint64_t differing; /* in blocks that both hold, of which the table keeps its own */
};

/* Copies the sound blocks that the table lacks from a store of the same layout. */
int table_merge(struct rankfs_table *table, const struct store *source, const struct chore *chore,
                struct merged *merged, struct rankfs_error *error);

#endif
