/*
 * Work that may call a function, done on a thread of its own. A plugin cannot be interrupted, and a
 * command's entry is worth finishing, so it is the waiting that gets given up and not the work.
 */
#ifndef FS_ERRAND_H
#define FS_ERRAND_H

#include "fs/daemon/node.h"

struct errand {
    int (*work)(struct errand *errand, const struct request *request, struct rankfs_error *error);
    struct node *node; /* a copy, since the original may be dropped meanwhile */
    uint64_t offset;
    uint64_t size;
    char *result;    /* allocated by `work` */
    bool to_the_end; /* otherwise it starts no new entry once nobody is waiting */
};

/*
 * Runs a copy of `errand` and waits, asking `give_up` many times a second. Returns 0 with its
 * result and size copied back, or the errno for the client: EINTR if it gave up. It reports its own
 * failures.
 */
int errand_run(struct errand *errand, const struct node *node, bool (*give_up)(void *context),
               void *context);

/* Whether all have ended within this long. */
bool errands_wait(double seconds);

#endif
