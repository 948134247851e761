/* The user's rows, of which a random choice is pooled. */
#ifndef FS_DESIGN_SAMPLE_H
#define FS_DESIGN_SAMPLE_H

#include "fs/design/design.h"
#include "fs/rows/reader.h"

/* Fills in design->groups, and pools as many rows as a budget of `calls` could use. */
int sample_load(struct design *design, struct reader *reader, uint64_t calls,
                struct rankfs_error *error);

/* How many rows a budget of `calls` can use. */
size_t sample_rows_for(uint64_t calls);

void sample_free(struct sample *sample);

#endif
