/*
 * The right to compute some blocks, so that nothing is computed twice and everyone sees one answer.
 * Threads are kept apart by a list. Processes are kept apart by locks on the store's lock file,
 * which the kernel drops when one is killed.
 */
#ifndef LIB_CLAIMS_H
#define LIB_CLAIMS_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

#include "lib/base/fork.h"

struct claim {
    uint64_t first;
    uint64_t count;
    struct claim *next;
};

struct claims {
    pthread_mutex_t lock;
    pthread_cond_t released;
    struct claim *held;
    int file;      /* not owned; -1 where no other process can write */
    int on_nfs[2]; /* the files that a claim guards, if they are on NFS; otherwise -1 */
    struct fork_hook fork;
};

void claims_init(struct claims *claims);
/* Has claims hold between processes too. None of the descriptors is taken over. */
void claims_share(struct claims *claims, int lock, int values, int checksums);
void claims_destroy(struct claims *claims);

/* The seconds to wait for a claim after this many failed tries. */
static inline double claims_patience(int tries)
{
    return 50e-6 * (1 << (tries < 8 ? tries : 8));
}

/*
 * Returns whether the claim was granted. It waits about `patience` seconds at most, so that the
 * caller can check for cancellation between tries.
 */
bool claims_try(struct claims *claims, struct claim *claim, double patience);
void claims_release(struct claims *claims, struct claim *claim);

#endif
