/*
 * Work that may call a function, done on a thread of its own. A plugin cannot be interrupted, and a
 * command's entry is worth finishing, so it is the waiting that gets given up and not the work.
 * Whoever asks for the same thing meanwhile joins it. Work that nobody waits for finishes the
 * blocks that it has begun, and begins no more.
 *
 * Safe from many threads.
 */
#ifndef FS_BACKGROUND_JOB_H
#define FS_BACKGROUND_JOB_H

#include "fs/daemon/node.h"

struct background_job {
    int (*work)(struct background_job *job, const struct request *request,
                struct rankfs_error *error);
    struct node *node; /* a copy, since the original may be dropped meanwhile */
    uint64_t offset;
    uint64_t size;
    char *result;      /* allocated by `work` */
    size_t margin;     /* unused bytes at its start, before the `size` that count */
    bool keeps_result; /* if nobody is waiting for it, until somebody asks again */
};

/*
 * Runs a copy of `job` and waits, asking `give_up` many times a second. Returns 0 with its
 * result, margin and size copied back, or the errno for the client: EINTR if it gave up. It reports
 * its own failures.
 */
int job_run(struct background_job *job, const struct node *node, bool (*give_up)(void *context),
            void *context);

/* Whether a client's thread is running the grid's function. One that we cannot see has the id 0. */
bool is_own_function(const struct served *grid, pid_t thread);

/* Waits up to `seconds` for all jobs to end, and says whether they did. Frees unclaimed results. */
bool jobs_end(double seconds);

#endif
