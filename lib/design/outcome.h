/* The candidates that a round has tried, which its outcome owns. */
#ifndef LIB_DESIGN_OUTCOME_H
#define LIB_DESIGN_OUTCOME_H

#include "lib/design/design.h"

/* Adds a copy of a candidate, and returns the copy. NULL when out of memory. */
struct candidate *outcome_add(struct outcome *outcome, const struct candidate *candidate);
void outcome_free(struct outcome *outcome);

#endif
