/*
 * Writing single entries through a mapping, which takes no system call once a page is in use. A
 * write touches no bytes but its own, so it needs no lock. It outlasts the process at once.
 *
 * This is only for filesystems that set aside room when a page is first made writable, and whose
 * pages no other machine writes. Safe from many threads.
 */
#ifndef LIB_MAPPED_H
#define LIB_MAPPED_H

#include "lib/store/store.h"

struct mapped;

/* NULL if the store is not fit for it. Its blocks must be single entries. */
struct mapped *mapped_open(const struct store *store);
void mapped_close(struct mapped *mapped);

/* Stores an entry, unless a sound one is there. Returns false if store_write() must be tried. */
bool mapped_put(struct mapped *mapped, uint64_t rank, const void *entry);

#endif
