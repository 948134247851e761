/*
 * A call into the library that may take long. It runs on the caller's thread without the GIL, and
 * Ctrl-C ends it.
 */
#ifndef PYTHON_CALL_H
#define PYTHON_CALL_H

#include <pthread.h>
#include <stdatomic.h>

#include "lib/python/inputs.h"
#include "lib/python/numbers.h"

/* An open table. It is closed when its last reference goes. An array of `values` holds one too. */
struct handle {
    PyObject ob_base;
    struct rankfs_table *table;
    const struct rankfs_shape *shape;
    unsigned long forks; /* the global count, when the table was opened */
    const void *values;  /* NULL until the table is filled */
    size_t calls;        /* in progress, on all threads */
    size_t batches;      /* that the function has been given */
    bool recheck;
    struct python_inputs *inputs; /* of its function, or NULL */

    struct {
        _Atomic uint64_t calls, expected_calls;
        _Atomic double error;
    } search; /* the progress of choose_columns() */
    /*
     * Bindings, or NULL, that must still hold for a value to be stored. `guards_alone` are fewer,
     * and are enough if no other thread or greenlet can have run meanwhile.
     */
    PyObject *guards_alone, *guards_in_company;
    bool was_alone;           /* no other thread or greenlet existed during its last call */
    atomic_int stop_requests; /* from Python: while there are any, a fill gives up */

    pthread_mutex_t lock;
    char notices[2048]; /* those not yet passed on, a line each */
    atomic_bool has_notices;
};

/* Whether the table's answers are int64_t. Otherwise they are doubles. */
static inline bool handle_has_integers(const struct handle *handle)
{
    return handle->shape->type == RANKFS_INT64;
}

/* Whether nothing but the function itself has changed what it uses. It may set an exception. */
bool handle_guards_hold(const struct handle *handle, bool is_alone);

struct python_call {
    struct handle *handle;
    PyObject *function; /* for the table's callback to run, or None */
    int vectorized;

    PyThreadState *thread;            /* saved while the library runs without the GIL */
    const struct rankfs_batch *batch; /* the one that `function` is at work on, or NULL */
    bool ask_failed; /* the library refused one of the function's calls of itself */
    bool started_alone;
    bool may_be_stopped; /* by the handle's `stop_requests` */
};

/* How many times fork() stands between this process and the one that imported the module. */
extern unsigned long forks;

/* Unsettled: the function changed while it ran, or another greenlet is computing its table. */
extern PyObject *unsettled_error;

/* Deferred: ends a call that will be made again later. `except Exception` does not catch it. */
extern PyObject *deferred_error;

/* Returns false with an exception set. */
bool calls_init(void);

/* Saves a notice for handle_warn(). It suits rankfs_on_notice(), and needs no GIL. */
void handle_save_notice(void *context, const char *message);

/* Turns the saved notices into a warning. Returns false if that raised an exception. */
bool handle_warn(struct handle *handle);

/* Sets ValueError or OSError, and returns NULL. */
PyObject *raise_error(const struct rankfs_error *error);

/*
 * Runs `work` without the GIL. If a signal interrupts it, and the signal's handler raises nothing,
 * `work` runs again. Returns false with the exception of the function or of a handler, or else with
 * one made from `error`.
 */
bool call_run(struct python_call *call, int (*work)(struct python_call *call, void *context),
              void *context, const struct rankfs_error *error);

/* Whether no other thread or greenlet exists. */
bool thread_is_alone(void);

/* Whether no other thread or greenlet can have run since the call began. */
bool call_is_alone(const struct python_call *call);

/* Makes this the innermost call again. Python code may have switched greenlets meanwhile. */
void call_resume(struct python_call *call);

/* The call that the library is at work on, on this thread, or NULL. It needs no GIL. */
struct python_call *call_innermost(void);

/* The call on that table which the running code is within, or NULL. */
struct python_call *call_on(const struct handle *handle);

#endif
