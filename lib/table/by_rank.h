/* Entries by rank: scattered ones, or a range of bytes. */
#ifndef LIB_BY_RANK_H
#define LIB_BY_RANK_H

#include "lib/table/table.h"

/* The entries at `count` valid ranks. On failure error->row is the index of one at fault. */
int table_fetch(struct rankfs_table *table, const struct request *request, size_t count,
                const uint64_t *ranks, void *entries, struct rankfs_error *error);

/* The same, for a caller that has a `struct reading` of its own. */
int fetch_entries(struct rankfs_table *table, const struct request *request, size_t count,
                  const uint64_t *ranks, void *entries, struct rankfs_error *error);

/* `size` bytes of the table's values from byte `offset` on, checked afresh. */
int table_read(struct rankfs_table *table, const struct request *request, uint64_t offset,
               size_t size, void *buffer, struct rankfs_error *error);

#endif
