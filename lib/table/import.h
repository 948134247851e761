/*
 * A whole table's values, written beside the store and then put in place at once, so that an import
 * is all or nothing. For one thread.
 */
#ifndef LIB_IMPORT_H
#define LIB_IMPORT_H

#include "lib/table/table.h"

struct staging;

/*
 * The table was opened with TABLE_CREATE. Fails if it has no store on disk, if the store is in use
 * elsewhere, or if the disk has no room. All the space is reserved here.
 */
struct staging *staging_open(struct rankfs_table *table, struct rankfs_error *error);

/* table_bytes() of writable memory, zeroed at first. */
void *staging_values(const struct staging *staging);

/*
 * Makes these the store's values. Fails with EEXIST if it holds others that differ, unless told to
 * `replace` them. Afterwards the table is good only for closing.
 */
int staging_commit(struct staging *staging, bool replace, struct rankfs_error *error);

/* Discards whatever was not committed. Takes NULL. */
void staging_close(struct staging *staging);

#endif
