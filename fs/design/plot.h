/* Error against size, as an SVG file. */
#ifndef FS_DESIGN_PLOT_H
#define FS_DESIGN_PLOT_H

#include "lib/design/design.h"

int plot_write(const struct design *design, const char *path, struct rankfs_error *error);

#endif
