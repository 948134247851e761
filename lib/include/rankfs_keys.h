/* Entries by key or by rank, for a program that has columns in place of arguments. */
#ifndef RANKFS_KEYS_H
#define RANKFS_KEYS_H

#include "rankfs_grid.h"
#include "rankfs_view.h"

#ifdef __cplusplus
extern "C" {
#endif

/*
 * keys: `count` rows of `depth` sorted columns. Every call that takes keys refuses a grid with an
 * axis of more than RANKFS_MAX_COLUMNS.
 */
RANKFS_API int rankfs_rank(const struct rankfs_table *table, size_t count, const uint16_t *keys,
                           size_t depth, uint64_t *ranks, struct rankfs_error *error);
RANKFS_API int rankfs_unrank(const struct rankfs_table *table, size_t count, const uint64_t *ranks,
                             uint16_t *keys, size_t depth, struct rankfs_error *error);

/* Writes the `count` keys from rank `first` on. Much cheaper than unranking each. */
RANKFS_API int rankfs_sweep(const struct rankfs_table *table, uint64_t first, size_t count,
                            uint16_t *keys, size_t depth, struct rankfs_error *error);

/* The keys that start with `length` sorted columns have the `*count` ranks from `*first` on. */
RANKFS_API int rankfs_prefix(const struct rankfs_table *table, const uint16_t *prefix,
                             size_t length, uint64_t *first, uint64_t *count,
                             struct rankfs_error *error);

/* values: `count` rows of `outputs` values. `type` must be the table's own. */
RANKFS_API int rankfs_get(struct rankfs_table *table, size_t count, const uint16_t *keys,
                          size_t depth, void *values, size_t outputs, enum rankfs_type type,
                          struct rankfs_error *error);

/* As rankfs_get(), for the `count` entries from rank `first` on. */
RANKFS_API int rankfs_read(struct rankfs_table *table, uint64_t first, size_t count, void *values,
                           size_t outputs, enum rankfs_type type, struct rankfs_error *error);

/* As rankfs_rank() and rankfs_unrank() for one key, on axes of any length. */
RANKFS_API int rankfs_rank_wide(const struct rankfs_table *table, const uint32_t *key, size_t depth,
                                uint64_t *rank, struct rankfs_error *error);
RANKFS_API int rankfs_unrank_wide(const struct rankfs_table *table, uint64_t rank, uint32_t *key,
                                  size_t depth, struct rankfs_error *error);

/*
 * A view of a preloaded table, for lookups one at a time with no call into the library. It lasts
 * until rankfs_close(). rankfs_view_of() fails unless the table is preloaded and has this shape,
 * and its ranks are sums of one offset for each 16-bit column. rankfs_view.h has the lookups.
 */
RANKFS_API int rankfs_view_of(struct rankfs_table *table, struct rankfs_view *view, size_t depth,
                              size_t outputs, enum rankfs_type type, struct rankfs_error *error);

#ifdef __cplusplus
}
#endif

#endif
