/* A table's values in the address space: preloaded, or mapped from its store. */
#ifndef LIB_MAPPING_H
#define LIB_MAPPING_H

#include "lib/table/table.h"

/* Zeros that take memory only a page at a time, as they are written. Ended by munmap(). */
void *reserve_sparse(size_t size);

/* Reads or computes every entry into table->preloaded. */
int table_preload(struct rankfs_table *table, struct rankfs_error *error);

/* Sets table->mapped if it can. Without it every read goes through the store, which is slower. */
void table_map(struct rankfs_table *table);

/*
 * Has every block checked again if the store's values have been written since the last call. That
 * may be `ours`, to be let pass. No other thread may be using the table.
 */
void table_watch(struct rankfs_table *table, bool ours);

void table_unmap(struct rankfs_table *table);

/* Every entry, if all can be read from memory with no check, or else NULL. */
static inline const void *table_values(const struct rankfs_table *table)
{
    /* The pages of a larger mapping may be evicted, and need the care that table_fetch() takes. */
    if (table->mapped && table->checked_count == table->blocking.blocks &&
        table_bytes(table) <= 256 << 20)
        return table->mapped;
    return table->preloaded;
}

#endif
