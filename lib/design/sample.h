/* The user's rows, of which a random choice is pooled. */
#ifndef LIB_DESIGN_SAMPLE_H
#define LIB_DESIGN_SAMPLE_H

#include "lib/design/design.h"
#include "lib/grid/rows.h"

struct row_source {
    size_t first_cells, first_numbers; /* how many the first row has */
    /* Returns 1 and the next row, with its empty cells settled by the layout; or 0 at the end. */
    int (*next)(void *context, const struct layout *layout, struct rows *row,
                struct rankfs_error *error);
    void *context;
};

/*
 * Fills in design->groups, and pools as many rows as a budget of `calls` could use. If it refuses
 * the latest row, error->row is the number of rows so far.
 */
int sample_load(struct design *design, const struct row_source *source, uint64_t calls,
                struct rankfs_error *error);

/* How many rows a budget of `calls` can use. */
size_t sample_rows_for(uint64_t calls);

void sample_free(struct sample *sample);

#endif
