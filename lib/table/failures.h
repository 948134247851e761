/* Building past the blocks that the function fails for, and keeping count of them. */
#ifndef LIB_FAILURES_H
#define LIB_FAILURES_H

#include "lib/table/table.h"

#define FAILURES_SHOWN 5
#define FAILURE_PROBES 8

/* Safe from many threads. */
struct failures {
    struct rankfs_table *table;
    struct span blocks; /* that are being built */
    uint64_t generation;
    double started;
    atomic_bool has_succeeded, gave_up;

    pthread_mutex_t lock; /* for the rest */
    uint64_t entries;
    size_t count; /* of blocks */
    double seconds;
    bool has_probed;
    uint64_t probes[FAILURE_PROBES]; /* blocks that were tried out of turn, and failed */
    size_t probe_count;
    struct rankfs_error first[FAILURES_SHOWN];
};

void failures_init(struct failures *failures, struct rankfs_table *table, struct span blocks);

/* As obtain_blocks(), but it fails only where going on would be of no use. */
int obtain_despite(struct failures *failures, const struct request *request, uint64_t first,
                   size_t count, void *buffer, struct rankfs_error *error);

/* Tells of the first few, and fails with EIO if there were any. `status` is that of the build. */
int failures_report(struct failures *failures, int status, struct rankfs_error *error);

#endif
