/* Checks a function before and after it computes, and writes its entries. */
#include "lib/python/computing.h"

#include "lib/python/clock.h"

enum { BETWEEN_SAVES = 200 * 1000 * 1000 }; /* nanoseconds, within a call */

struct computing {
    struct function *function;
    struct handle *handle; /* as the function had it at the start */
    bool started_alone;
    int64_t saved_at;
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

PyObject *computing_inputs(PyObject *module, PyObject *unused)
{
    PyObject *list = PyList_New(0);

    (void)module, (void)unused;
    for (const struct computing *each = latest; list && each; each = each->earlier)
        if (each->handle->inputs && PyList_Append(list, (PyObject *)each->handle->inputs))
            Py_CLEAR(list);
    return list;
}

static bool call_method(struct function *function, const char *name)
{
    OWNED PyObject *result = PyObject_CallMethod((PyObject *)function, name, NULL);

    return result;
}

bool function_refresh(struct function *function)
{
    if (PyErr_Occurred() || !call_method(function, "_refresh"))
        return false;
    if (!function->handle)
        PyErr_SetString(PyExc_RuntimeError, "the table has been let go of");
    return function->handle;
}

struct computing *computing_begin(struct function *function)
{
    if (!function->handle && !function_refresh(function))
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

void function_drop_results(struct function *function)
{
    function->epoch++;
    for (Py_ssize_t i = 0; i < function_cache_count(function); i++)
        entry_cache_empty(cache_at(function, i));
    function->memory_has_ranks = false;
    PyDict_Clear(function->memory);
}

/* Writes the new entries, or drops them if something else has changed what they rest on. */
static bool confirm_and_write(const struct computing *computing, bool is_as_it_was)
{
    struct function *function = computing->function;
    struct handle *handle = computing->handle;

    handle->was_alone = is_as_it_was || (computing->started_alone && thread_is_alone());
    const bool holds = (is_as_it_was || handle_guards_hold(handle, handle->was_alone)) &&
                       (!handle->inputs || inputs_confirm(handle->inputs));

    if (function->handle != handle)
        return false;
    if (!holds)
        function_drop_results(function);
    for (Py_ssize_t i = 0; holds && i < function_cache_count(function); i++)
        entry_cache_write(cache_at(function, i));
    return holds;
}

bool computing_save_progress(struct computing *computing)
{
    if (coarse_clock() - computing->saved_at < BETWEEN_SAVES)
        return true;
    confirm_and_write(computing, false);
    computing->saved_at = coarse_clock();
    return !PyErr_Occurred();
}

/* Checks the function again, and writes its entries. False means an exception. */
static bool settle(const struct computing *computing)
{
    struct function *function = computing->function;
    const bool is_as_it_was = function_is_unchanged(function);

    if (PyErr_Occurred()) {
        function_drop_results(function);
        return false;
    }
    if (!confirm_and_write(computing, is_as_it_was))
        return !PyErr_Occurred() && call_method(function, "_warn_of_change");
    if (!is_as_it_was && !call_method(function, "_catch_up"))
        return false;
    for (Py_ssize_t i = 0; i < function_cache_count(function); i++)
        if (!handle_warn(cache_at(function, i)->handle))
            return false;
    return true;
}

PyObject *computing_end(struct computing *computing, PyObject *result)
{
    struct computing **link = &latest;
    PyObject *type, *value, *traceback;

    PyErr_Fetch(&type, &value, &traceback);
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
