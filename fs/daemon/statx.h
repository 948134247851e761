/* statx(), which not every C library has, with the members of its answer that the daemon uses. */
#ifndef FS_STATX_H
#define FS_STATX_H

#include <fcntl.h>
#include <stdint.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { FACT_MODIFIED = 0x40, FACT_BORN = 0x800, FACTS_CACHED = 0x4000 /* AT_STATX_DONT_SYNC */ };

struct moment {
    int64_t seconds;
    uint32_t nanoseconds, unused;
};

struct facts {
    uint32_t known, unused[15];
    struct moment used, born, changed, modified;
    uint32_t special[2], device_major, device_minor;
    uint64_t spare[14];
};

_Static_assert(sizeof(struct facts) == 256, "the kernel's struct statx");

/* Sets errno and returns -1 on failure. */
static inline int get_facts(int directory, const char *path, int flags, unsigned wanted,
                            struct facts *facts)
{
    return (int)syscall(SYS_statx, directory, path, flags, wanted, facts);
}

#endif
