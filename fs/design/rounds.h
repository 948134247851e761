/* The whole search, several times over with ever more calls. */
#ifndef FS_DESIGN_ROUNDS_H
#define FS_DESIGN_ROUNDS_H

#include "fs/design/design.h"

/* Sets design->outcome. Fails with ECANCELED only if no grid was measured at all. */
int rounds_run(struct design *design, struct rankfs_error *error);

#endif
