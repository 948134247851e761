/* The candidates that a round has tried, which its outcome owns. */
#ifndef FS_DESIGN_OUTCOME_H
#define FS_DESIGN_OUTCOME_H

#include "fs/design/design.h"

/* Adds a copy of a candidate, and returns the copy. NULL when out of memory. */
struct candidate *outcome_add(struct outcome *outcome, const struct candidate *candidate);
void outcome_free(struct outcome *outcome);

#endif
