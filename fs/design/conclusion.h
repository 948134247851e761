/* What the user gets when the search is over: the report, the section, the plot and a status. */
#ifndef FS_DESIGN_CONCLUSION_H
#define FS_DESIGN_CONCLUSION_H

#include "lib/design/design.h"
#include "mountopts/config.h"

/* `plot` is the path for --plot, or NULL. Returns the exit status. */
int design_conclude(const struct design *design, const struct section *section, const char *plot);

#endif
