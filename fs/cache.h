/* The stores that earlier versions of a configuration's grids have left in the cache. */
#ifndef FS_CACHE_H
#define FS_CACHE_H

#include "lib/store/store.h"
#include "mountopts/config.h"

/* Calls `visit` with every store in the cache, opened read-only. */
int cache_visit_all(void (*visit)(void *context, const struct store *store), void *context,
                    struct rankfs_error *error);

/*
 * The same for some of them. A store counts if it is of `grid`, or with a NULL
 * `grid` of any; if this configuration has used it; and if none that ever did still leads to it.
 */
void cache_visit_unwanted(const struct config *config, const char *grid,
                          void (*visit)(void *context, const struct store *store), void *context);

/* Of those, the ones that hold values. Each failed attempt at a script leaves one that does not. */
void cache_visit_earlier(const struct config *config, const char *grid,
                         void (*visit)(void *context, const struct store *store), void *context);

/* What its values and checksums take on disk. */
uint64_t store_disk_bytes(const struct store *store);

#endif
