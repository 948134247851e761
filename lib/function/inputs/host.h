/* What rankfs_inputs.h keeps from its callers. */
#ifndef LIB_HOST_H
#define LIB_HOST_H

#include "lib/function/inputs/usage.h"
#include "rankfs_inputs.h"

struct rankfs_inputs {
    struct inputs *inputs;
    struct usage *usage; /* NULL under `watch = no` */
    atomic_bool aborted; /* never set: a host waits for no scratch file */

    pthread_mutex_t lock;
    struct observer **observers; /* one for each program that may still be running */
    _Atomic size_t observer_count;
};

#endif
