/* The note in the progress bar that names the best grid so far. */
#ifndef FS_DESIGN_BEST_SO_FAR_H
#define FS_DESIGN_BEST_SO_FAR_H

#include "fs/design/design.h"

/* Names a grid in the progress bar, if it is the best so far. */
void best_so_far_show(struct design *design, const struct candidate *candidate);

#endif
