/*
 * The files that a store's values came from, beyond those in its fingerprint. A command's store
 * keeps a record of them, and is the command's own only while they have the same bytes.
 */
#ifndef LIB_SOURCE_MANIFEST_H
#define LIB_SOURCE_MANIFEST_H

#include "lib/table/table.h"

/* Whether the store at `path`, which need not exist, has no record that rules these files out. */
bool manifest_allows(struct record *ours, const char *path);

/* The same for an open store. Fails with ESTALE, and names the file. */
int manifest_match(struct record *ours, const struct store *store, struct rankfs_error *error);

/* False if it has no record, or a damaged one. */
bool manifest_read(struct record *recorded, const struct store *store);

/* Its record as text to free, less whatever depends on the machine or on the order of calls. */
char *manifest_for_pack(const struct store *store);

/* Sets errno and returns -1 on failure, which is EEXIST if it has one, unless told to `replace`. */
int manifest_write(struct record *record, const struct store *store, bool replace);

/*
 * Holds a command's table to its store's record, or gives the store one, and keeps that up to date
 * from then on. Fails with ESTALE, or with ENOENT if the store is another's but holds nothing.
 */
int manifest_open(struct rankfs_table *table, struct rankfs_error *error);

/* Takes what a matching store knows about which files are logs. */
void manifest_learn(struct rankfs_table *table, const struct store *source);

#endif
