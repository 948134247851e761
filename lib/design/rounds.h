/* The whole search, several times over with ever more calls. */
#ifndef LIB_DESIGN_ROUNDS_H
#define LIB_DESIGN_ROUNDS_H

#include "lib/design/design.h"

/* Sets design->outcome. Fails with ECANCELED only if no grid was measured at all. */
int rounds_run(struct design *design, struct rankfs_error *error);
void outcome_free(struct outcome *outcome);

#endif
