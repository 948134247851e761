/* Claiming blocks, so that only one thread or process computes each. */
#include "lib/store/claims.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/statfs.h>

#include "lib/base/file.h"
#include "lib/base/team.h"
#include "lib/base/util.h"
#include "lib/store/files.h"

/* Runs after a fork(), since the threads that held the claims do not exist in the child. */
static void forget_all(void *context)
{
    struct claims *claims = context;

    claims->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    claims->released = (pthread_cond_t)PTHREAD_COND_INITIALIZER;
    claims->held = NULL;
}

void claims_init(struct claims *claims)
{
    claims->file = claims->on_nfs[0] = claims->on_nfs[1] = -1;
    forget_all(claims);
    fork_hook(&claims->fork, forget_all, claims);
}

void claims_share(struct claims *claims, int lock, int values, int checksums)
{
    struct statfs system;

    claims->file = lock;
    if (fstatfs(values, &system) == 0 && system.f_type == NFS_SUPER_MAGIC) {
        claims->on_nfs[0] = values;
        claims->on_nfs[1] = checksums;
    }
}

void claims_destroy(struct claims *claims)
{
    fork_unhook(&claims->fork);
    pthread_mutex_destroy(&claims->lock);
    pthread_cond_destroy(&claims->released);
}

static bool is_taken(const struct claims *claims, const struct claim *claim)
{
    for (const struct claim *other = claims->held; other; other = other->next)
        if (other->first < claim->first + claim->count &&
            claim->first < other->first + other->count)
            return true;
    return false;
}

/*
 * NFS brings a file up to date when a part of that very file is locked, and sends what was written
 * when it is unlocked. While the lock is held, it does not widen a write to the whole page.
 */
static bool lock_blocks(const struct claims *claims, const struct claim *claim, short type)
{
    const uint64_t first = LOCK_FIRST_BLOCK + claim->first;

    if (claims->file < 0)
        return true;
    if (type != F_UNLCK && !file_lock(claims->file, type, first, claim->count, false))
        return false;
    for (size_t i = 0; i < COUNT_OF(claims->on_nfs) && claims->on_nfs[i] >= 0; i++)
        file_lock(claims->on_nfs[i], type, first, claim->count, false);
    return type != F_UNLCK || file_lock(claims->file, type, first, claim->count, false);
}

static void unlist(struct claims *claims, const struct claim *claim)
{
    struct claim **link = &claims->held;

    pthread_mutex_lock(&claims->lock);
    while (*link && *link != claim)
        link = &(*link)->next;
    if (*link) /* unless the function itself forked, and this is its child */
        *link = claim->next;
    pthread_cond_broadcast(&claims->released);
    pthread_mutex_unlock(&claims->lock);
}

bool claims_try(struct claims *claims, struct claim *claim, double patience)
{
    pthread_mutex_lock(&claims->lock);
    if (is_taken(claims, claim))
        wait_briefly(&claims->released, &claims->lock, patience);
    bool listed = !is_taken(claims, claim);
    if (listed) {
        claim->next = claims->held;
        claims->held = claim;
    }
    pthread_mutex_unlock(&claims->lock);

    if (!listed || lock_blocks(claims, claim, F_WRLCK))
        return listed;
    /* Only a signal can end a wait for a lock, and a library has none to send. So we poll. */
    unlist(claims, claim);
    usleep((useconds_t)(patience * 1e6));
    return false;
}

void claims_release(struct claims *claims, struct claim *claim)
{
    lock_blocks(claims, claim, F_UNLCK);
    unlist(claims, claim);
}
