/* The stores in the cache. */
#ifndef FS_CACHE_H
#define FS_CACHE_H

#include "lib/store/store.h"
#include "mountopts/config.h"

struct cached_store {
    char *path, *name;
    char *origin; /* the configuration or the Python file that has its function, or NULL */
    uint64_t bytes;
    double used;   /* in seconds since 1970 */
    bool is_named; /* by some `store` setting, so it is only in the cache's directory by chance */
};

struct cached_stores {
    struct cached_store *each; /* the least recently used first */
    size_t count;
};

/*
 * Fills `stores`, which starts as zeros. With a `grid` it lists only those of that name. With a
 * `config` it lists only the earlier ones: those that it has used, and to which no configuration
 * that ever used them still leads.
 */
int cached_stores_list(struct cached_stores *stores, const struct config *config, const char *grid,
                       struct rankfs_error *error);
void cached_stores_free(struct cached_stores *stores);

#define AUTO_CACHED_STORES __attribute__((cleanup(cached_stores_free)))

/* One line on standard output. */
void cached_store_print(const struct cached_store *store);

#endif
