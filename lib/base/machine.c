/* Finding how many cores and how much memory this process may use. */
#include "lib/base/machine.h"

#include <fcntl.h>
#include <limits.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/file.h"
#include "lib/base/util.h"
#include "rankfs.h"

#define CGROUPS "/sys/fs/cgroup"
#define NO_LIMIT UINT64_MAX

/* Reads the first (`place` 0) or second number in a cgroup's file. "max" and -1 mean no limit. */
static uint64_t read_limit(const char *group, const char *name, size_t place)
{
    AUTO_FREE char *path = path_join(group, name);
    AUTO_FREE char *text = path ? file_read_text(AT_FDCWD, path, 64) : NULL;
    const char *at = text && place ? strchr(text, ' ') : text;
    const long long number = at ? strtoll(at, NULL, 10) : 0;

    return number > 0 ? (uint64_t)number : NO_LIMIT;
}

static uint64_t memory_of(const char *group)
{
    const uint64_t most = read_limit(group, "memory.max", 0);
    const uint64_t high = read_limit(group, "memory.high", 0);
    const uint64_t version_1 = read_limit(group, "memory.limit_in_bytes", 0);

    return MIN(MIN(most, high), version_1);
}

static uint64_t cores_of(const char *group)
{
    uint64_t quota = read_limit(group, "cpu.max", 0);

    if (quota != NO_LIMIT)
        return divide_up(quota, read_limit(group, "cpu.max", 1));
    quota = read_limit(group, "cpu.cfs_quota_us", 0);
    return quota == NO_LIMIT ? quota : divide_up(quota, read_limit(group, "cpu.cfs_period_us", 0));
}

/*
 * The lowest limit of a cgroup and all its ancestors. Slurm limits the job, some levels above the
 * task, and a container may see its own cgroup as the root, so every level must be read.
 */
static uint64_t least_above(const char *root, const char *path, uint64_t (*limit_of)(const char *))
{
    char group[PATH_MAX];
    uint64_t least = NO_LIMIT;

    snprintf(group, sizeof group, "%s%s", root, strcmp(path, "/") != 0 ? path : "");
    for (; strlen(group) >= strlen(root); *strrchr(group, '/') = '\0') {
        const uint64_t limit = limit_of(group);

        least = MIN(least, limit);
    }
    return least;
}

static bool lists(char *controllers, const char *wanted)
{
    for (const char *name; (name = strsep(&controllers, ","));)
        if (strcmp(name, wanted) == 0)
            return true;
    return false;
}

/* A line of /proc/self/cgroup is ID:CONTROLLERS:PATH, with no controllers for version 2. */
static uint64_t cgroup_limit(const char *controller, uint64_t (*limit_of)(const char *))
{
    AUTO_FREE char *text = file_read_text(AT_FDCWD, "/proc/self/cgroup", PAGE);
    uint64_t least = NO_LIMIT;

    for (char *rest = text, *line; (line = strsep(&rest, "\n"));) {
        char root[64];

        strsep(&line, ":");
        char *controllers = strsep(&line, ":");
        if (!line || (*controllers && !lists(controllers, controller)))
            continue;
        snprintf(root, sizeof root, CGROUPS "%s%s", *controllers ? "/" : "",
                 *controllers ? controller : "");
        const uint64_t limit = least_above(root, line, limit_of);
        least = MIN(least, limit);
    }
    return least;
}

size_t core_count(void)
{
    const uint64_t limit = cgroup_limit("cpu", cores_of);
    cpu_set_t cores;
    const long count = sched_getaffinity(0, sizeof cores, &cores) ? sysconf(_SC_NPROCESSORS_ONLN)
                                                                  : CPU_COUNT(&cores);

    return MIN(MIN((uint64_t)MAX(count, 1), limit), RANKFS_MAX_WORKERS);
}

uint64_t memory_size(void)
{
    const uint64_t limit = cgroup_limit("memory", memory_of);
    const uint64_t installed = (uint64_t)sysconf(_SC_PHYS_PAGES) * (uint64_t)sysconf(_SC_PAGESIZE);

    return MIN(installed, limit);
}
