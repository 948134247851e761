/* What rankfs_inputs.h keeps from its callers. */
#ifndef LIB_HOST_H
#define LIB_HOST_H

#include "lib/function/inputs/usage.h"
#include "rankfs_inputs.h"

struct rankfs_inputs {
    struct inputs *inputs;
    struct usage *usage; /* NULL under `watch = no` */
    atomic_bool aborted; /* never set: a host waits for no scratch file */
};

#endif
