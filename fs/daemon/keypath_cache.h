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
#ifndef FS_KEYPATH_CACHE_H
#define FS_KEYPATH_CACHE_H

#include "fs/daemon/node.h"

#define KEYPATH_FIRST_ID (UINT64_C(1) << 32)
#define KEYPATH_MOST_OPEN 65536
/* Spare slots let `status` be looked up when the most key paths are open, to say why one fails. */
#define KEYPATH_SLOTS (KEYPATH_MOST_OPEN + 1024)

struct keypath_cache {
    pthread_mutex_t lock;
    uint64_t oldest, next; /* ids, which are never used twice */
    size_t bytes;
    struct node *slots[KEYPATH_SLOTS];
};

void keypath_cache_init(struct keypath_cache *cache);
void keypath_cache_free(struct keypath_cache *cache);

/* Gives the node an id, and takes it over, with one hold. False if every slot has an open file. */
bool keypath_cache_add(struct keypath_cache *cache, struct node *node);

/* NULL if it has been dropped. */
struct node *keypath_cache_hold(struct keypath_cache *cache, uint64_t id);
void keypath_cache_release(struct keypath_cache *cache, uint64_t id);
void keypath_cache_forget(struct keypath_cache *cache, uint64_t id);

#endif
