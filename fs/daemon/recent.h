/*
 * The nodes of key paths that were looked up lately. The kernel forgets a node only when short of
 * memory, so we drop the oldest ourselves, and do not tell it. If it asks for one again we answer
 * ESTALE, and it looks the name up afresh, unseen by the client. An open file's node is never
 * dropped.
 *
 * Telling the kernel would be worse. A notification takes the directory's lock, which a client
 * holds while it waits for us, and a daemon killed at that moment can never finish dying.
 *
 * Safe from many threads.
 */
#ifndef FS_RECENT_H
#define FS_RECENT_H

#include "fs/daemon/node.h"

#define RECENT_FIRST_ID (UINT64_C(1) << 32)
#define RECENT_MOST_OPEN 65536
/* Some more than that, so that `status` can still be looked up to say why a path is refused. */
#define RECENT_SLOTS (RECENT_MOST_OPEN + 1024)

struct recent {
    pthread_mutex_t lock;
    uint64_t oldest, next; /* ids, which are never used twice */
    size_t bytes;
    struct node *slots[RECENT_SLOTS];
};

void recent_init(struct recent *recent);
void recent_free(struct recent *recent);

/* Gives the node an id, and takes it over, with one hold. False if every slot has an open file. */
bool recent_add(struct recent *recent, struct node *node);

/* NULL if it has been dropped. */
struct node *recent_hold(struct recent *recent, uint64_t id);
void recent_release(struct recent *recent, uint64_t id);
void recent_forget(struct recent *recent, uint64_t id);

#endif
