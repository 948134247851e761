/* How much each argument matters, and what cutting rows short costs. */
#ifndef LIB_DESIGN_PROFILE_H
#define LIB_DESIGN_PROFILE_H

#include "lib/design/design.h"

/* Sets design->least_depth, and design->profile if the round has calls to spare. */
int profile_measure(struct design *design, struct rankfs_error *error);

#endif
