/* Answers a call of a Function from its table, from memory, or by computing. */
#include "lib/python/function_answer.h"

#include "lib/python/callback.h"
#include "lib/python/computing.h"
#include "lib/python/descent.h"
#include "lib/python/evaluation.h"
#include "lib/python/function_run.h"

/* Returns false for a key that has no entry, such as one with the wrong sum. */
static bool find_rank(const struct function *function, const uint32_t *key, uint64_t *rank)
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

static bool is_outside(int status)
{
    return status == -EDOM || status == -EINVAL;
}

static bool library_refuses(const struct handle *handle, const double *row, size_t length)
{
    AUTO_ROOM struct room room;
    void *values = room_take(&room, handle_answers(handle, length));

    return !values || is_outside(handle_peek(handle, row, length, values, RANKFS_DEFAULT));
}

size_t function_find_row(const struct function *function, PyObject *const *arguments, double *row,
                         uint64_t *rank, bool is_thorough)
{
    const struct signature *signature = &function->signature;
    uint32_t key[RANKFS_MAX_DEPTH];

    memset(key, 0, signature->depth * sizeof *key);
    const size_t length = signature_locate(signature, arguments, key, row);
    if (!length || !function->handle || (!signature->is_loose && !find_rank(function, key, rank)))
        return 0;
    const bool may_be_refused = is_thorough && !signature->is_product && !function->caches;
    return may_be_refused && library_refuses(function->handle, row, length) ? 0 : length;
}

/*
 * Reads a row from the library's table, without computing. If the library is running the function,
 * and this is the function's call of itself, the library is asked for the row instead.
 */
static PyObject *read_row(struct function *function, const double *row, size_t length,
                          struct python_call *asker, int *status)
{
    struct handle *handle = function->handle;
    const bool are_integers = handle_has_integers(handle);
    const size_t outputs = handle_answers(handle, length);
    AUTO_ROOM struct room room;
    void *values = room_take(&room, outputs);

    /* The function may move to another table while Python code runs. */
    OWNED PyObject *version = object_retain(function->version);
    const struct result_kind kind = function->kind;

    (void)version;
    if (!values || (asker && (!handle->shape->recursive || outputs != kind.outputs)))
        return NULL;
    estimates_taken += handle->calls && handle->shape->recursive;
    if (!asker)
        *status = handle_peek(handle, row, length, values, RANKFS_DEFAULT);
    else if (!callback_ask(asker, 1, row, length, values, RANKFS_DEFAULT))
        return NULL;
    if (*status || outputs != kind.outputs || !handle_warn(handle))
        return NULL;
    function->hits++;
    return result_decode(&kind, are_integers ? RANKFS_INT64 : RANKFS_FLOAT64, values);
}

/*
 * Returns NULL with no exception set if the arguments lie outside the domains. Its large frame
 * stays out of function_answer(), through which a recursion goes thousands deep.
 */
__attribute__((noinline)) static PyObject *answer_by_library(struct function *function,
                                                             PyObject *const *arguments)
{
    struct python_call *call = call_on(function->handle);
    struct python_call *asker = call && call->batch ? call : NULL;
    double row[RANKFS_MAX_DEPTH];
    uint64_t rank;
    int status = 0;
    /* The solver of a table in memory must hear every question, though this one may have it. */
    const bool is_aside = !asker && function->asides;
    const size_t length = function_find_row(function, arguments, row, &rank, asker || is_aside);

    if (!length)
        return NULL;
    PyObject *result = is_aside ? NULL : read_row(function, row, length, asker, &status);
    if (result || PyErr_Occurred() || (is_outside(status) && !function->signature.is_product))
        return result;
    return PyObject_CallMethod((PyObject *)function, "_answer_row", "(N)",
                               numbers_tuple(row, length, PyFloat_FromDouble));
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

/* These two return NULL if the result is absent, or with an exception set. */
static PyObject *recall_stored(const struct function *function, uint64_t rank)
{
    for (Py_ssize_t i = 0; i < function_cache_count(function); i++) {
        PyObject *cache = PyTuple_GET_ITEM(function->caches, i);

        Py_INCREF(cache);
        PyObject *result = entry_cache_get((struct entry_cache *)cache, rank);
        Py_DECREF(cache);
        if (result || PyErr_Occurred())
            return result;
    }
    return NULL;
}

static PyObject *recall_remembered(const struct function *function, const struct place *place)
{
    if (place->has_rank && !function->memory_has_ranks)
        return NULL;
    OWNED PyObject *name = call_name(function, place);
    return object_retain(name ? PyDict_GetItemWithError(function->memory, name) : NULL);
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
    if (!is_nested && !function_bring_up_to_date(function))
        return NULL;
    if (function->caches) {
        place.has_rank = signature_locate(signature, arguments, key, NULL) && function->handle &&
                         find_rank(function, key, &place.rank);
    } else {
        result = answer_by_library(function, arguments);
        if (result || PyErr_Occurred())
            return result;
    }
    if (!place.has_rank && !(function->callable && are_hashable(arguments, signature->count)))
        return PyObject_CallMethod((PyObject *)function, "_answer_other", "(N)",
                                   objects_tuple(arguments, signature->count));

    result = place.has_rank ? recall_stored(function, place.rank) : NULL;
    if (!result && !PyErr_Occurred())
        result = recall_remembered(function, &place);
    function->hits += result != NULL;
    if (result || PyErr_Occurred())
        return result;
    if (is_computing)
        return function_run(function, &place);
    struct computing *computing = computing_begin(function);
    return computing ? computing_end(computing, function_run(function, &place)) : NULL;
}

PyObject *function_call(PyObject *self, PyObject *const *given, size_t flagged, PyObject *names)
{
    struct function *function = (struct function *)self;
    const struct signature *signature = &function->signature;
    const Py_ssize_t count = PyVectorcall_NARGS(flagged);

    if (!names && count == signature->count && count == signature->positional)
        return function_answer(function, given);
    OWNED PyObject *bound = signature_bind(signature, given, count, names);
    if (bound)
        return function_answer(function, PySequence_Fast_ITEMS(bound));
    OWNED PyObject *method =
        PyErr_Occurred() ? NULL : PyObject_GetAttrString(self, "_answer_unbound");
    return method ? PyObject_Vectorcall(method, given, count, names) : NULL;
}
