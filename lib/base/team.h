/* Threads that share out a range of items, and stop together at the first failure. */
#ifndef LIB_TEAM_H
#define LIB_TEAM_H

#include <pthread.h>
#include <stdatomic.h>

#include "lib/base/machine.h"
#include "lib/base/span.h"
#include "rankfs.h"

struct team {
    size_t threads;
    uint64_t first, end; /* the items */
    size_t most;         /* in one share; shares start at 1, and grow while they are done quickly */
    size_t buffer_size;  /* each thread's own, for `work`; may be 0 */

    int (*work)(void *context, uint64_t first, size_t count, void *buffer,
                struct rankfs_error *error);
    /* May be NULL. Called from the caller's thread, several times a second, with the items done. */
    void (*tick)(void *context, uint64_t done);
    void *context;
    const atomic_bool *cancel; /* may be NULL; once set, the team fails with EINTR */
};

/* How a long task is shared among threads, watched and cancelled. It may be all zeros. */
struct chore {
    size_t threads; /* 0 for all cores */
    void (*tick)(void *context, uint64_t done);
    void *context;
    const atomic_bool *cancel;
};

int team_run(const struct team *team, struct rankfs_error *error);

/*
 * Adjusts a size of work that several threads share, after a piece of `size` took `seconds`, so
 * that each piece takes some milliseconds. One that was quick only because it was small changes
 * nothing.
 */
void pace_shared(_Atomic size_t *shared, size_t size, double seconds, size_t most);

/* pthread_cond_wait() for a caller that also has flags to watch. */
void wait_briefly(pthread_cond_t *condition, pthread_mutex_t *lock, double seconds);

/* pthread_create() for a thread that blocks every signal, since those belong to the host program.
 */
int start_without_signals(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *),
                          void *argument);

#endif
