/*
 * What is known of a table's errors: the bound on its circles, and what was measured against a
 * `tolerance`. Each error has a *subject*, which is a hash of what it is the error of. A store
 * lists them in a file that only grows, and a pack has that list in its record of the grid. If a
 * subject has several errors, the largest counts. Safe from many threads.
 */
#ifndef LIB_KNOWN_ERROR_H
#define LIB_KNOWN_ERROR_H

#include "lib/table/table.h"

/* The subject for all the answers of a grid. One slice of it has the `hash` of its fit. */
uint64_t known_error_subject(const struct layout *layout);

/* NaN if none is known. */
double known_error_find(struct rankfs_table *table, uint64_t subject);

/* Takes note of an error, which may be NaN for none. */
void known_error_raise(struct rankfs_table *table, uint64_t subject, double error);
void known_errors_copy(struct rankfs_table *table, const struct store *source);

/* The same from another table, which no other thread is using. */
void known_errors_take(struct rankfs_table *table, const struct rankfs_table *other);

/* The list for a pack, to free. NULL when out of memory. */
char *known_errors_format(struct rankfs_table *table);

/* Forgets them in this process. Call it with the table's lock, if other threads may have that. */
void known_errors_free(struct rankfs_table *table);

#endif
