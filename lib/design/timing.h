/* Whether a table pays: the time of a lookup beside that of the function. */
#ifndef LIB_DESIGN_TIMING_H
#define LIB_DESIGN_TIMING_H

#include "lib/design/design.h"

/* Sets design->timing, for the chosen grid. */
int timing_measure(struct design *design, struct rankfs_error *error);

#endif
