/* Our handler for SIGINT, and the table that it interrupts. */
#include "lib/python/interrupts.h"

#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <unistd.h>

static struct rankfs_table *_Atomic interruptible;
static atomic_int handlers_running; /* the signal may come to any thread */
static atomic_bool interrupted;
static struct sigaction pythons_action;

/* Whether this is the thread that runs Python's handlers of signals. */
static _Thread_local enum { NOT_KNOWN, MAIN_THREAD, OTHER_THREAD } thread_kind;

static bool is_main_thread(void)
{
    if (thread_kind == NOT_KNOWN)
        thread_kind = syscall(SYS_gettid) == getpid() ? MAIN_THREAD : OTHER_THREAD;
    return thread_kind == MAIN_THREAD;
}

static void on_interrupt(int number, siginfo_t *info, void *context)
{
    /* Python's handler runs first, so that the interrupted call finds the signal pending. */
    if (pythons_action.sa_flags & SA_SIGINFO)
        pythons_action.sa_sigaction(number, info, context);
    else
        pythons_action.sa_handler(number);
    handlers_running++;
    struct rankfs_table *table = interruptible;
    if (table) {
        interrupted = true;
        rankfs_interrupt(table, true);
    }
    handlers_running--;
}

bool interrupts_catch(void)
{
    struct sigaction action;

    if (!is_main_thread())
        return false;
    if (sigaction(SIGINT, NULL, &action) || action.sa_handler == SIG_DFL ||
        action.sa_handler == SIG_IGN || action.sa_sigaction == on_interrupt)
        return false;
    pythons_action = action;
    action.sa_sigaction = on_interrupt;
    action.sa_flags |= SA_SIGINFO;
    return sigaction(SIGINT, &action, NULL) == 0;
}

void interrupts_release(void)
{
    struct sigaction action;

    /* The function may have put in a handler of its own. */
    if (sigaction(SIGINT, NULL, &action) == 0 && action.sa_sigaction == on_interrupt)
        sigaction(SIGINT, &pythons_action, NULL);
}

void interrupts_aim(struct rankfs_table *table)
{
    if (!is_main_thread())
        return;
    struct rankfs_table *before = atomic_exchange(&interruptible, table);

    while (handlers_running)
        sched_yield();
    if (before && atomic_exchange(&interrupted, false))
        rankfs_interrupt(before, false);
}

void interrupts_after_fork(void)
{
    handlers_running = 0;
    thread_kind = MAIN_THREAD;
}
