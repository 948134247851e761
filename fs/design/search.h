/* Which grids to try, and which of them to choose. */
#ifndef FS_DESIGN_SEARCH_H
#define FS_DESIGN_SEARCH_H

#include "fs/design/design.h"

/* Sets an outcome as far as `cut_short`. It may be called again, to choose again. */
int search_run(struct design *design, struct outcome *outcome, struct rankfs_error *error);

#endif
