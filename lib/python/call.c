/* Runs calls of the library, and tracks which are in progress on each thread and greenlet. */
#include "lib/python/call.h"

#include "lib/python/bindings.h"
#include "lib/python/interrupts.h"

unsigned long forks;

PyObject *unsettled_error, *deferred_error;

/*
 * A call in progress on this thread. Greenlets take turns on one stack, so this is on the heap, and
 * only its own greenlet may follow `call`.
 */
struct visit {
    struct python_call *call;
    struct handle *handle;
    const void *greenlet;
    struct visit *earlier;
};

static _Thread_local struct visit *visits; /* the latest first */
static _Thread_local struct python_call *innermost;
static PyObject *greenlet_name;

static void start_child(void)
{
    forks++;
    interrupts_after_fork();
}

bool calls_init(void)
{
    greenlet_name = PyUnicode_InternFromString("greenlet");
    unsettled_error = PyErr_NewException("rankfs._core.Unsettled", PyExc_RuntimeError, NULL);
    deferred_error = PyErr_NewException("rankfs._core.Deferred", PyExc_BaseException, NULL);
    return greenlet_name && unsettled_error && deferred_error &&
           (pthread_atfork(NULL, NULL, start_child) == 0 || PyErr_NoMemory());
}

/* An address to compare, and not a reference. It is NULL in a program that has no greenlets. */
static const void *current_greenlet(void)
{
    PyObject *module = PyDict_GetItem(PyImport_GetModuleDict(), greenlet_name);
    OWNED PyObject *greenlet = module ? PyObject_CallMethod(module, "getcurrent", NULL) : NULL;

    if (module && !greenlet)
        PyErr_Clear();
    return greenlet;
}

bool thread_is_alone(void)
{
    PyThreadState *thread = PyThreadState_Get();

    return PyInterpreterState_ThreadHead(PyThreadState_GetInterpreter(thread)) == thread &&
           !PyThreadState_Next(thread) && !PyDict_GetItem(PyImport_GetModuleDict(), greenlet_name);
}

bool handle_guards_hold(const struct handle *handle, bool is_alone)
{
    PyObject *guards = is_alone ? handle->guards_alone : handle->guards_in_company;

    return !guards || bindings_hold(guards);
}

static const struct visit *visit_to(const struct handle *handle)
{
    const struct visit *visit = handle->calls ? visits : NULL;

    while (visit && visit->handle != handle)
        visit = visit->earlier;
    return visit;
}

static void end_visit(struct visit *visit)
{
    struct visit **link = &visits;

    while (*link != visit)
        link = &(*link)->earlier;
    *link = visit->earlier;
    PyMem_Free(visit);
}

void handle_save_notice(void *context, const char *message)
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

    if (!message)
        return NULL;
    OWNED PyObject *exception =
        bad_input ? PyObject_CallOneArg(PyExc_ValueError, message)
                  : PyObject_CallFunction(PyExc_OSError, "iO", -error->code, message);
    if (exception)
        PyErr_SetObject((PyObject *)Py_TYPE(exception), exception);
    return NULL;
}

static int attempt(struct python_call *call, int (*work)(struct python_call *call, void *context),
                   void *context)
{
    const bool caught = interrupts_catch();
    int status = -EINTR;

    interrupts_aim(call->handle->table);
    if (PyErr_CheckSignals() == 0) {
        innermost = call;
        call->thread = PyEval_SaveThread();
        status = work(call, context);
        PyEval_RestoreThread(call->thread);
        innermost = NULL;
    }
    interrupts_aim(NULL);
    if (caught)
        interrupts_release();
    return status;
}

/* After an interruption. It runs the handlers of signals, any of which may raise an exception. */
static bool should_resume(const struct python_call *call)
{
    const bool was_stopped = call->may_be_stopped && call->handle->stop_requests;

    return !was_stopped && !PyErr_Occurred() && PyErr_CheckSignals() == 0;
}

bool call_run(struct python_call *call, int (*work)(struct python_call *call, void *context),
              void *context, const struct rankfs_error *error)
{
    enum { PAUSE_US = 10000 }; /* for the main thread to let the table work again */
    struct handle *handle = call->handle;

    /* Waiting for another greenlet's claim would never end, since this one has the thread. */
    if (visit_to(handle) && !call_on(handle))
        return PyErr_Format(unsettled_error, "%s is being computed by another greenlet",
                            handle->shape->name);
    struct visit *visit = PyMem_Malloc(sizeof *visit);
    if (!visit)
        return PyErr_NoMemory();
    *visit = (struct visit){call, handle, current_greenlet(), visits};
    visits = visit;
    handle->calls++;
    call->started_alone = thread_is_alone();
    int status = attempt(call, work, context);
    while (status == -EINTR && should_resume(call)) {
        PyThreadState *thread = PyEval_SaveThread();

        usleep(PAUSE_US);
        PyEval_RestoreThread(thread);
        status = attempt(call, work, context);
    }
    handle->was_alone = call_is_alone(call);
    handle->calls--;
    end_visit(visit);

    if (PyErr_Occurred() || !handle_warn(handle))
        return false;
    return !status || raise_error(error);
}

bool call_is_alone(const struct python_call *call)
{
    return call->started_alone && thread_is_alone();
}

void call_resume(struct python_call *call)
{
    if (innermost != call)
        interrupts_aim(call->handle->table);
    innermost = call;
}

struct python_call *call_innermost(void)
{
    return innermost;
}

struct python_call *call_on(const struct handle *handle)
{
    const struct visit *visit = visit_to(handle);

    if (!visit || (visit->greenlet && visit->greenlet != current_greenlet()))
        return NULL;
    return visit->call;
}
