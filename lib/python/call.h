/*
 * A call into the library that may take long. It runs on the caller's thread without the GIL, and
 * Ctrl-C ends it.
 */
#ifndef PYTHON_CALL_H
#define PYTHON_CALL_H

#include <pthread.h>
#include <stdatomic.h>

#include "lib/python/numbers.h"
#include "rankfs.h"

/* An open table. It is closed when the last reference goes, which may be an array's. */
struct handle {
    PyObject ob_base;
    struct rankfs_table *table;
    const struct rankfs_shape *shape;
    unsigned long forks;          /* as it was when the table was opened */
    const void *values;           /* once it is filled */
    size_t calls;                 /* in progress, on all threads */
    size_t batches;               /* that the function has been given */
    bool whole[RANKFS_MAX_DEPTH]; /* by position: whether its axis has only whole numbers */
    bool all_whole;
    bool recheck;
    bool told_of_rounding; /* of an int that the function returned */

    _Atomic uint64_t search_calls; /* that choose_columns() has made, for a progress bar */
    /*
     * Bindings, or NULL, that must hold for a value to be stored. The first are enough where no
     * other thread or greenlet can have run.
     */
    PyObject *guards_alone, *guards_in_company;
    bool was_alone;           /* throughout its last call */
    atomic_int stop_requests; /* from Python: while there are any, a fill gives up */

    pthread_mutex_t lock;
    char notices[2048]; /* those not yet passed on, a line each */
    atomic_bool has_notices;
};

/* Whether its answers are int64_t. Otherwise they are doubles. */
static inline bool handle_has_integers(const struct handle *handle)
{
    return handle->shape->type == RANKFS_INT64;
}

struct python_call {
    struct handle *handle;
    PyObject *function; /* for the table's callback to run, or None */
    int vectorized;

    PyThreadState *thread;
    const struct rankfs_batch *batch; /* the one that `function` is at work on, or NULL */
    bool ask_failed;
    bool started_alone;
    bool may_be_stopped;
};

/* How many times fork() stands between this process and the one that imported the module. */
extern unsigned long forks;

/* Raised in place of storing a value that may not be the function's, or of waiting for ever. */
extern PyObject *unsettled_error;

/* Ends a call that will be made again later. `except Exception` does not catch it. */
extern PyObject *deferred_error;

/* Returns false with an exception set. */
bool calls_init(void);

/* For rankfs_on_notice(), with a handle for context. It needs no GIL. */
void handle_hear(void *context, const char *message);

/* These return false or NULL with an exception set. Notices become warnings. */
bool handle_warn(struct handle *handle);
PyObject *raise_error(const struct rankfs_error *error);

/*
 * Runs `work`, and again if an interruption raised nothing. It returns false with the exception of
 * the function or of a signal handler, or else one made from `error`.
 */
bool call_run(struct python_call *call, int (*work)(struct python_call *call, void *context),
              void *context, const struct rankfs_error *error);

/* Whether nothing but its own code can have run since the call began. */
bool call_is_alone(const struct python_call *call);

/* Before going back into the library, after Python code that may have switched greenlets. */
void call_resume(struct python_call *call);

/* The call that the library is at work on, on this thread, or NULL. It needs no GIL. */
struct python_call *call_innermost(void);

/* The call on that table which the running code is within, or NULL. */
struct python_call *call_on(const struct handle *handle);

#endif
