/*
 * A command's running processes, and the blocks that each has answered. If a process turns out to
 * have printed a line too many, all of its blocks are withdrawn. Safe from many threads.
 */
#ifndef LIB_POOL_H
#define LIB_POOL_H

#include "lib/function/command/exchange.h"

struct worker {
    struct process *process;
    bool busy;
    size_t departures;       /* the pool's, when this one was started */
    uint64_t inputs_version; /* when it started; under another, it may hold an edited file */
    size_t times_misled;     /* rows in which it was given a stand-in for an entry */
    struct recall recall;
    struct span_list given; /* the blocks that have its answers */
    struct worker *next;
};

struct pool {
    struct command_traits traits;
    pthread_mutex_t lock;
    pthread_cond_t stirred;
    struct worker *workers;
    size_t count;      /* of workers, with those that are being started */
    size_t departures; /* how many have ended */
    size_t most;       /* that the system had room for, at `crowded_at` */
    double crowded_at;
    atomic_bool one_count; /* a count lacked room for its second process, so they take turns */
    double last_used;      /* when one last became idle */
    pthread_t watcher;     /* of the idle ones */
    bool watching, dozing, withdrawing, closing;
    struct rankfs_error stray; /* the latest reason for a withdrawal, if it has a code */
};

/*
 * An idle worker, or else a new one. If the system has no room for another, it waits for one of
 * those that exist. NULL on failure.
 */
struct worker *pool_take(struct pool *pool, const atomic_bool *cancel, struct rankfs_error *error);

/*
 * Notes that the system had no room for all that `worker` needed. Returns whether other workers may
 * account for that, so that it is worth trying again with fewer.
 */
bool pool_note_shortage(struct pool *pool, const struct worker *worker);

/* Notes where a call's answers go, before the worker gives any. */
int worker_note(struct worker *worker, const struct call *call, struct rankfs_error *error);

/*
 * Each of these ends a turn with a worker. pool_drop() also ends its process, and pool_withdraw()
 * takes back its answers as well.
 */
void pool_give_back(struct pool *pool, struct worker *worker);
void pool_drop(struct pool *pool, struct worker *worker);
void pool_withdraw(struct pool *pool, struct worker *worker, const struct rankfs_error *reason);

/* As function_settle(). */
int pool_settle(void *state, const atomic_bool *cancel, struct rankfs_error *error);

void pool_free(void *state);

#endif
