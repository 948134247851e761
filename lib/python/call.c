/*
 * Python's handler for SIGINT only leaves a note for the interpreter, which does not run while the
 * library waits for a command or for another process. So for the length of a call on the main
 * thread, ours goes in front of it and interrupts the table too.
 */
#include "lib/python/call.h"

#include <signal.h>
#include <sys/syscall.h>

unsigned long forks;

static _Thread_local struct python_call *innermost;
static struct rankfs_table *_Atomic interruptible;
static atomic_int handlers_running; /* the signal may come to any thread */
static atomic_bool interrupted;
static struct sigaction hosts;

static void on_interrupt(int number, siginfo_t *info, void *context)
{
    /* The note comes first, so that the interrupted call finds it. */
    if (hosts.sa_flags & SA_SIGINFO)
        hosts.sa_sigaction(number, info, context);
    else
        hosts.sa_handler(number);
    handlers_running++;
    struct rankfs_table *table = interruptible;
    if (table) {
        interrupted = true;
        rankfs_interrupt(table, true);
    }
    handlers_running--;
}

/* Returns whether it put our handler in. */
static bool catch_interrupts(void)
{
    struct sigaction action;

    if (sigaction(SIGINT, NULL, &action) || action.sa_handler == SIG_DFL ||
        action.sa_handler == SIG_IGN || action.sa_sigaction == on_interrupt)
        return false;
    hosts = action;
    action.sa_sigaction = on_interrupt;
    action.sa_flags |= SA_SIGINFO;
    return sigaction(SIGINT, &action, NULL) == 0;
}

static void release_interrupts(void)
{
    struct sigaction action;

    /* The function may have put in a handler of its own. */
    if (sigaction(SIGINT, NULL, &action) == 0 && action.sa_sigaction == on_interrupt)
        sigaction(SIGINT, &hosts, NULL);
}

/* Returns the table that SIGINT was aimed at before, and lets that work again. */
static struct rankfs_table *aim_interrupts(struct rankfs_table *table)
{
    struct rankfs_table *before = atomic_exchange(&interruptible, table);

    while (handlers_running)
        sched_yield();
    if (before && atomic_exchange(&interrupted, false))
        rankfs_interrupt(before, false);
    return before;
}

static void start_child(void)
{
    forks++;
    handlers_running = 0;
}

int calls_init(void)
{
    return pthread_atfork(NULL, NULL, start_child);
}

void handle_hear(void *context, const char *message)
{
    struct handle *handle = context;

    pthread_mutex_lock(&handle->lock);
    const size_t used = strlen(handle->notices);
    snprintf(handle->notices + used, sizeof handle->notices - used, "%s%s: %s", used ? "\n" : "",
             handle->shape->name, message);
    handle->has_notices = true;
    pthread_mutex_unlock(&handle->lock);
}

bool handle_warn(struct handle *handle)
{
    char notices[sizeof handle->notices];

    if (!handle->has_notices)
        return true;
    pthread_mutex_lock(&handle->lock);
    memcpy(notices, handle->notices, sizeof notices);
    *handle->notices = '\0';
    handle->has_notices = false;
    pthread_mutex_unlock(&handle->lock);
    return PyErr_WarnFormat(PyExc_RuntimeWarning, 1, "%s", notices) == 0;
}

PyObject *raise_error(const struct rankfs_error *error)
{
    const bool bad_input = error->code == -EINVAL || error->code == -EDOM;
    OWNED PyObject *message = PyUnicode_FromFormat("%s", error->message);
    OWNED PyObject *exception =
        !message    ? NULL
        : bad_input ? PyObject_CallOneArg(PyExc_ValueError, message)
                    : PyObject_CallFunction(PyExc_OSError, "iO", -error->code, message);

    if (exception)
        PyErr_SetObject((PyObject *)Py_TYPE(exception), exception);
    return NULL;
}

static int attempt(struct python_call *call, int (*work)(struct python_call *call, void *context),
                   void *context)
{
    const bool on_main_thread = syscall(SYS_gettid) == getpid();
    const bool caught = on_main_thread && catch_interrupts();
    struct rankfs_table *before = on_main_thread ? aim_interrupts(call->handle->table) : NULL;
    int status = -EINTR;

    if (PyErr_CheckSignals() == 0) {
        call->thread = PyEval_SaveThread();
        status = work(call, context);
        PyEval_RestoreThread(call->thread);
    }
    if (on_main_thread)
        aim_interrupts(before);
    if (caught)
        release_interrupts();
    return status;
}

bool call_run(struct python_call *call, int (*work)(struct python_call *call, void *context),
              void *context, const struct rankfs_error *error)
{
    enum { PAUSE_US = 10000 }; /* for the main thread to let the table work again */
    int status;

    call->outer = innermost;
    innermost = call;
    call->handle->calls++;
    while ((status = attempt(call, work, context)) == -EINTR && !PyErr_Occurred() &&
           PyErr_CheckSignals() == 0) {
        PyThreadState *thread = PyEval_SaveThread();

        usleep(PAUSE_US);
        PyEval_RestoreThread(thread);
    }
    call->handle->calls--;
    innermost = call->outer;

    if (PyErr_Occurred() || !handle_warn(call->handle))
        return false;
    return !status || raise_error(error);
}

struct python_call *call_innermost(void)
{
    return innermost;
}

struct python_call *call_on(const struct handle *handle)
{
    struct python_call *call = handle->calls ? innermost : NULL;

    while (call && call->handle != handle)
        call = call->outer;
    return call;
}
