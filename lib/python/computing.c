/* Checks a function before and after it computes, and decides when its entries are written. */
#include "lib/python/computing.h"

#include "lib/python/bindings.h"
#include "lib/python/clock.h"

enum {
    MILLISECOND = 1000000,
    WORK_TO_WRITING = 20,              /* each write earns a rest this many times its length */
    CREDIT = 100 * MILLISECOND,        /* of rest, which a burst of calls may put off */
    LONG_CALL = 10 * MILLISECOND,      /* a call this long always writes before it returns */
    BETWEEN_SAVES = 200 * MILLISECOND, /* within a call */
};

struct computing {
    struct function *function;
    struct handle *handle; /* as the function had it at the start */
    bool started_alone;
    int64_t began_at;
    struct computing *earlier;
};

static _Thread_local struct computing *latest;

struct computing *computing_of(const struct function *function)
{
    struct computing *computing = latest;

    while (computing && computing->function != function)
        computing = computing->earlier;
    return computing;
}

static bool call_method(struct function *function, const char *name)
{
    OWNED PyObject *result = PyObject_CallMethod((PyObject *)function, name, NULL);

    return result;
}

bool function_refresh(struct function *function)
{
    if (!call_method(function, "_refresh"))
        return false;
    if (!function->handle)
        PyErr_SetString(PyExc_RuntimeError, "the table has been let go of");
    return function->handle;
}

bool function_is_unchanged(const struct function *function)
{
    return function->thorough && bindings_hold(function->thorough) && function->handle &&
           function->handle->forks == forks;
}

struct computing *computing_begin(struct function *function)
{
    if (!function_is_unchanged(function) && (PyErr_Occurred() || !function_refresh(function)))
        return NULL;
    struct computing *computing = PyMem_Malloc(sizeof *computing);
    if (!computing) {
        PyErr_NoMemory();
        return NULL;
    }
    *computing =
        (struct computing){function, function->handle, thread_is_alone(), coarse_clock(), latest};
    Py_INCREF(computing->handle);
    computing->handle->calls++;
    latest = computing;
    return computing;
}

static struct entry_cache *cache_at(const struct function *function, Py_ssize_t place)
{
    return (struct entry_cache *)PyTuple_GET_ITEM(function->caches, place);
}

static void write_entries(struct function *function)
{
    const int64_t started = precise_clock();

    for (Py_ssize_t i = 0; i < function_cache_count(function); i++)
        entry_cache_write(cache_at(function, i));
    function->written_at = coarse_clock();
    function->rest_until = Py_MAX(function->rest_until, function->written_at) +
                           WORK_TO_WRITING * (precise_clock() - started);
}

void function_write(struct function *function)
{
    if (function->handle && !function->handle->calls)
        write_entries(function);
}

void function_drop_results(struct function *function)
{
    function->epoch++;
    for (Py_ssize_t i = 0; i < function_cache_count(function); i++)
        entry_cache_empty(cache_at(function, i));
    function->memory_has_ranks = false;
    PyDict_Clear(function->memory);
}

/* Whether calls come so fast that the store is written only now and then. */
static bool is_hurried(const struct function *function)
{
    return function->rest_until - CREDIT > coarse_clock();
}

/* Returns whether the new entries may be stored. They are dropped if the guards do not hold. */
static bool confirm(const struct computing *computing)
{
    struct function *function = computing->function;
    struct handle *handle = computing->handle;

    handle->was_alone = computing->started_alone && thread_is_alone();
    PyObject *guards = handle->was_alone ? handle->guards_alone : handle->guards_in_company;
    const bool holds = !guards || bindings_hold(guards);

    if (function->handle != handle)
        return false;
    if (!holds)
        function_drop_results(function);
    return holds;
}

bool computing_save_progress(struct computing *computing)
{
    struct function *function = computing->function;
    const int64_t now = coarse_clock();
    const int64_t waiting_since = Py_MAX(function->written_at, computing->began_at);

    if (now - waiting_since < BETWEEN_SAVES || now < function->rest_until)
        return true;
    if (confirm(computing))
        write_entries(function);
    function->written_at = coarse_clock();
    return !PyErr_Occurred();
}

static bool has_unwritten(const struct function *function)
{
    for (Py_ssize_t i = 0; i < function_cache_count(function); i++)
        if (cache_at(function, i)->unwritten)
            return true;
    return false;
}

static bool pass_on_notices(struct function *function)
{
    for (Py_ssize_t i = 0; i < function_cache_count(function); i++)
        if (!handle_warn(cache_at(function, i)->handle))
            return false;
    return true;
}

/* Checks the function again, and writes its entries now or soon. False means an exception. */
static bool settle(const struct computing *computing)
{
    struct function *function = computing->function;

    if (!function_is_unchanged(function) || function->handle != computing->handle) {
        if (PyErr_Occurred()) {
            function_drop_results(function);
            return false;
        }
        if (!confirm(computing))
            return !PyErr_Occurred() && call_method(function, "_warn_of_change");
        if (!call_method(function, "_catch_up"))
            return false;
    }
    if (!has_unwritten(function))
        return pass_on_notices(function);
    if (!is_hurried(function) || coarse_clock() - computing->began_at >= LONG_CALL) {
        write_entries(function);
    } else if (!function->will_be_written) {
        function->will_be_written = true;
        if (!call_method(function, "_write_soon"))
            return false;
    }
    return pass_on_notices(function);
}

PyObject *computing_end(struct computing *computing, PyObject *result)
{
    struct computing **link = &latest;
    PyObject *type, *value, *traceback;

    PyErr_Fetch(&type, &value, &traceback);
    /* While `calls` still counts this one, no other thread writes what is not yet confirmed. */
    const bool is_settled = settle(computing);
    computing->handle->calls--;
    while (*link != computing)
        link = &(*link)->earlier;
    *link = computing->earlier;
    Py_DECREF(computing->handle);
    PyMem_Free(computing);

    if (type)
        PyErr_Restore(type, value, traceback);
    if (!is_settled)
        Py_CLEAR(result);
    return result;
}
