/* Claiming blocks, so that only one thread or process computes each. */
#include "lib/store/claims.h"

#include <fcntl.h>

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
    claims->file = -1;
    forget_all(claims);
    fork_watch(&claims->fork, forget_all, claims);
}

void claims_destroy(struct claims *claims)
{
    fork_unwatch(&claims->fork);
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

static bool lock_blocks(const struct claims *claims, const struct claim *claim, short type)
{
    return claims->file < 0 ||
           file_lock(claims->file, type, LOCK_FIRST_BLOCK + claim->first, claim->count, false);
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
