/* The list of callbacks that run in the child after a fork(). */
#include "lib/base/fork.h"

#include <errno.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct fork_watch *watches;

static void hold(void)
{
    pthread_mutex_lock(&lock);
}

static void let_go(void)
{
    pthread_mutex_unlock(&lock);
}

static void start_child(void)
{
    const int cause = errno;

    for (const struct fork_watch *watch = watches; watch; watch = watch->next)
        watch->in_child(watch->context);
    errno = cause;
    let_go();
}

static void install(void)
{
    pthread_atfork(hold, let_go, start_child);
}

void fork_watch(struct fork_watch *watch, void (*in_child)(void *context), void *context)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, install);
    hold();
    *watch = (struct fork_watch){in_child, context, watches, &watches};
    if (watches)
        watches->link = &watch->next;
    watches = watch;
    let_go();
}

void fork_unwatch(struct fork_watch *watch)
{
    hold();
    if (watch->link) {
        *watch->link = watch->next;
        if (watch->next)
            watch->next->link = watch->link;
    }
    watch->link = NULL;
    let_go();
}
