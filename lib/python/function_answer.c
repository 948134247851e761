/* Answers a call of a Function from its table, from memory, or by computing. */
#include "lib/python/function_answer.h"

#include "lib/python/bindings.h"
#include "lib/python/callback.h"
#include "lib/python/computing.h"
#include "lib/python/descent.h"
#include "lib/python/evaluation.h"
#include "lib/python/function_run.h"

bool function_find_rank(const struct function *function, const uint32_t *key, uint64_t *rank)
{
    const struct signature *signature = &function->signature;

    if (!signature->is_product)
        return !rankfs_rank_wide(function->handle->table, key, signature->depth, rank, NULL);
    *rank = 0;
    for (Py_ssize_t i = 0; i < signature->count; i++)
        if (signature->parameters[i].style != DOMAIN_FIXED)
            *rank = *rank * signature->parameters[i].columns + *key++;
    return true;
}

/*
 * Reads a row from the library's table, without computing. If the library is running the function,
 * and this is the function's call of itself, the library is asked for the row instead.
 */
static PyObject *read_row(struct function *function, const double *row)
{
    struct handle *handle = function->handle;
    const size_t depth = function->signature.depth, outputs = function->kind.outputs;
    struct python_call *asker = handle->calls ? call_on(handle) : NULL;
    const bool are_integers = handle_has_integers(handle);
    union {
        double real;
        int64_t integer;
    } values[RANKFS_MAX_OUTPUTS];

    /* The function may move to another table while Python code runs. */
    OWNED PyObject *held = object_retain((PyObject *)handle);
    OWNED PyObject *description = object_retain(function->kind_description);
    const struct result_kind kind = function->kind;
    bool found;

    (void)held, (void)description;
    if (asker && asker->batch && !handle->shape->recursive)
        return NULL;
    estimates_taken += handle->calls && handle->shape->recursive;
    if (asker && asker->batch)
        found = callback_ask(asker, 1, row, depth, values, RANKFS_DEFAULT);
    else
        found = handle_peek(handle, row, depth, values, outputs, RANKFS_DEFAULT);
    if (!found || !handle_warn(handle))
        return NULL;
    function->hits++;
    return result_decode(&kind, are_integers ? RANKFS_INT64 : RANKFS_FLOAT64, values);
}

/*
 * Returns NULL with no exception set if the arguments lie outside the domains. Its large frame
 * stays out of function_answer(), through which a recursion goes thousands deep.
 */
__attribute__((noinline)) static PyObject *answer_by_library(struct function *function,
                                                             const struct place *place)
{
    const struct signature *signature = &function->signature;
    double row[RANKFS_MAX_DEPTH];
    uint64_t rank;

    memset(place->key, 0, signature->depth * sizeof *place->key);
    if (!signature_locate(signature, place->arguments, place->key, row) || !function->handle ||
        !function_find_rank(function, place->key, &rank))
        return NULL;
    PyObject *result = read_row(function, row);
    if (result || PyErr_Occurred())
        return result;
    return PyObject_CallMethod((PyObject *)function, "_answer_row", "(N)",
                               numbers_tuple(row, signature->depth, PyFloat_FromDouble));
}

static inline bool may_be_read(const struct function *function)
{
    if (!function->handle || function->handle->forks != forks || !bindings_hold(function->quick))
        return false;
    return function->handle; /* checking the bindings can run code that takes the handle away */
}

/* Whether the running code was called by the library, to compute an entry of this table. */
static bool is_asking(const struct function *function)
{
    const struct python_call *call = function->caches ? NULL : call_on(function->handle);

    return call && call->batch;
}

static bool are_hashable(PyObject *const *arguments, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (!PyLong_CheckExact(arguments[i]) && PyObject_Hash(arguments[i]) == -1) {
            PyErr_Clear();
            return false;
        }
    return true;
}

PyObject *function_answer(struct function *function, PyObject *const *arguments)
{
    const struct signature *signature = &function->signature;
    const bool is_busy = function->handle && function->handle->calls;
    const bool is_computing = is_busy && computing_of(function);
    uint32_t key[RANKFS_MAX_DEPTH];
    struct place place = {.arguments = arguments, .key = key};
    PyObject *result = NULL;

    const bool is_nested = is_computing || (is_busy && is_asking(function));
    const bool is_current = is_nested || may_be_read(function);
    if (!is_current && (PyErr_Occurred() || !function_refresh(function)))
        return NULL;
    if (function->caches) {
        place.has_rank = signature_locate(signature, arguments, key, NULL) && function->handle &&
                         function_find_rank(function, key, &place.rank);
    } else {
        result = answer_by_library(function, &place);
        if (result || PyErr_Occurred())
            return result;
    }
    if (!place.has_rank && !(function->callable && are_hashable(arguments, signature->count)))
        return PyObject_CallMethod((PyObject *)function, "_answer_other", "(N)",
                                   objects_tuple(arguments, signature->count));

    result = recall_stored(function, &place, is_computing);
    if (!result && !PyErr_Occurred()) {
        result = recall_remembered(function, &place);
        /* The quick look for changes is enough only for a stored entry. */
        if (result && !is_nested && !function_is_unchanged(function))
            Py_CLEAR(result);
    }
    function->hits += result != NULL;
    if (result || PyErr_Occurred())
        return result;
    return is_computing ? function_run(function, &place) : function_check_and_run(function, &place);
}

PyObject *function_call(PyObject *self, PyObject *const *given, size_t flagged, PyObject *names)
{
    struct function *function = (struct function *)self;
    const struct signature *signature = &function->signature;
    const Py_ssize_t count = PyVectorcall_NARGS(flagged);

    if (!signature->depth)
        return PyErr_Format(PyExc_TypeError, "this table has no parameters yet");
    if (!names && count == signature->count && count == signature->positional)
        return function_answer(function, given);
    OWNED PyObject *bound = signature_bind(signature, given, count, names);
    if (bound)
        return function_answer(function, PySequence_Fast_ITEMS(bound));
    OWNED PyObject *method =
        PyErr_Occurred() ? NULL : PyObject_GetAttrString(self, "_answer_unbound");
    return method ? PyObject_Vectorcall(method, given, count, names) : NULL;
}
