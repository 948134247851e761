/* The list of callbacks that run in the child after a fork(). */
#include "lib/base/fork.h"

#include <errno.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct fork_hook *hooks;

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

    for (const struct fork_hook *hook = hooks; hook; hook = hook->next)
        hook->in_child(hook->context);
    errno = cause;
    let_go();
}

static void install(void)
{
    pthread_atfork(hold, let_go, start_child);
}

void fork_hook(struct fork_hook *hook, void (*in_child)(void *context), void *context)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, install);
    hold();
    *hook = (struct fork_hook){in_child, context, hooks, &hooks};
    if (hooks)
        hooks->link = &hook->next;
    hooks = hook;
    let_go();
}

void fork_unhook(struct fork_hook *hook)
{
    hold();
    if (hook->link) {
        *hook->link = hook->next;
        if (hook->next)
            hook->next->link = hook->link;
    }
    hook->link = NULL;
    let_go();
}
