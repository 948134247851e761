#include "lib/base/machine.h"

#include <sched.h>

#include "lib/base/util.h"
#include "rankfs.h"

size_t core_count(void)
{
    cpu_set_t cores;

    if (sched_getaffinity(0, sizeof cores, &cores))
        return MIN(MAX(sysconf(_SC_NPROCESSORS_ONLN), 1), RANKFS_MAX_WORKERS);
    return CPU_COUNT(&cores);
}

uint64_t memory_size(void)
{
    return (uint64_t)sysconf(_SC_PHYS_PAGES) * (uint64_t)sysconf(_SC_PAGESIZE);
}
