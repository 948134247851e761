/* Which grids to try, and which of them to choose. */
#ifndef LIB_DESIGN_SEARCH_H
#define LIB_DESIGN_SEARCH_H

#include "lib/design/design.h"

/*
 * Adds candidates to the outcome, and sets its `chosen`, `met` and `cut_short`. A second call on
 * the same outcome goes on from those candidates, and passes over any that have been refuted.
 */
int search_run(struct design *design, struct outcome *outcome, struct rankfs_error *error);

#endif
