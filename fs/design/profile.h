/* How much each argument matters, and what cutting rows short costs. */
#ifndef FS_DESIGN_PROFILE_H
#define FS_DESIGN_PROFILE_H

#include "fs/design/design.h"

/* Sets design->least_depth, and design->profile if the round has calls to spare. */
int profile_measure(struct design *design, struct rankfs_error *error);

#endif
