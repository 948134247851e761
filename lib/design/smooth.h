/* The part of the search that tries `cubic` and `chebyshev` on the sample. */
#ifndef LIB_DESIGN_SMOOTH_H
#define LIB_DESIGN_SMOOTH_H

#include "lib/design/design.h"

/* Adds candidates of at most `bytes` to the outcome, and sets its `smooth_may_reach`. */
int smooth_search(struct design *design, struct outcome *outcome, double bytes,
                  struct rankfs_error *error);

#endif
