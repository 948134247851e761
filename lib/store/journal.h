/*
 * A record of entries that must reach a store together or not at all. They are noted here before
 * the first is written, so that the next writer can finish for one that was killed. It is for a
 * store whose blocks have one entry each, and for one writer at a time.
 */
#ifndef LIB_JOURNAL_H
#define LIB_JOURNAL_H

#include "lib/store/store.h"

/* Opens the journal for writing. This and journal_begin() set errno and return -1 on failure. */
int journal_open(const struct store *store);

/* `values` holds the whole table, of which the entries at `ranks` are noted. */
int journal_begin(const struct store *store, int journal, const uint64_t *ranks, size_t count,
                  const char *values);
void journal_end(int journal);

/* Writes whatever was begun and not ended, unless entries have been withdrawn since. */
void journal_replay(const struct store *store);

#endif
