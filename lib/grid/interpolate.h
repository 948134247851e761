/*
 * Rows of arguments to ranks, and entries to answers. This knows a layout only: where the entries
 * come from is the caller's business. Everything here is safe from many threads.
 */
#ifndef LIB_INTERPOLATE_H
#define LIB_INTERPOLATE_H

#include "lib/grid/rows.h"

struct source {
    const void *values; /* the whole table, if it is in memory */
    /*
     * Otherwise: writes the entries at `count` ranks, in the layout's type. Ranks may repeat. On
     * failure error->row is the index of a rank that could not be had.
     */
    int (*fetch)(void *context, size_t count, const uint64_t *ranks, void *entries,
                 struct rankfs_error *error);
    void *context;
};

/* The entries at `count` ranks, from either kind of source. */
int source_fetch(const struct source *source, const struct layout *layout, size_t count,
                 const uint64_t *ranks, void *entries, struct rankfs_error *error);

/* Writes each row's one rank. `method` is RANKFS_NEAREST or RANKFS_ONGRID. */
int lookup_ranks(const struct layout *layout, enum rankfs_method method, const struct rows *rows,
                 uint64_t *ranks, struct rankfs_error *error);

/* Writes layout_answers() for each row, by `nearest`, `ongrid`, `linear` or `quadratic`. */
int lookup_values(const struct layout *layout, const struct source *source,
                  enum rankfs_method method, const struct rows *rows, double *answers,
                  struct rankfs_error *error);

/* The same, for a caller that has tried answer_one_row() itself. */
int lookup_batch(const struct layout *layout, const struct source *source,
                 enum rankfs_method method, const struct rows *rows, double *answers,
                 struct rankfs_error *error);

/* Copies the entries at `count` ranks out of a table in memory. */
void gather_entries(const void *values, size_t entry_size, size_t count, const uint64_t *ranks,
                    void *entries);

#endif
