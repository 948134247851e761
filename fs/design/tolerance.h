/* `design --tolerance`: a Chebyshev grid for the whole of the ranges, with no sample. */
#ifndef FS_DESIGN_TOLERANCE_H
#define FS_DESIGN_TOLERANCE_H

#include "mountopts/config.h"

/* Prints the section and a report, or says why there is none. Returns the exit status. */
int tolerance_design(const struct config *config, const struct section *section,
                     struct rankfs_column_search search);

#endif
