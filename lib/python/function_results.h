/*
 * Where a Function finds and puts its results. A result goes in an entry cache, and from there to
 * a store, if the call has a rank and a table can hold the result. Any other goes in a dict.
 */
#ifndef PYTHON_FUNCTION_RESULTS_H
#define PYTHON_FUNCTION_RESULTS_H

#include "lib/python/function.h"

/* One call, with an argument for each parameter. */
struct place {
    PyObject *const *arguments;
    uint32_t *key;
    bool has_rank; /* which it does if every argument lies in its domain */
    uint64_t rank;
};

/* A call's name, in the dict and among deferred calls: its rank, or its typed arguments. */
PyObject *call_name(const struct function *function, const struct place *place);

/* Looks in the entry caches. Returns NULL if the result is absent, or with an exception set. */
static inline PyObject *recall_stored(struct function *function, const struct place *place)
{
    if (!place->has_rank)
        return NULL;
    for (Py_ssize_t i = 0; i < function_cache_count(function); i++) {
        PyObject *cache = PyTuple_GET_ITEM(function->caches, i);

        Py_INCREF(cache);
        PyObject *result = entry_cache_get((struct entry_cache *)cache, place->rank);
        Py_DECREF(cache);
        if (result || PyErr_Occurred())
            return result;
    }
    return NULL;
}

/* Looks in the dict, and returns as recall_stored() does. */
PyObject *recall_remembered(struct function *function, const struct place *place);

/* Adds a new result, and returns it as every later call will get it, or NULL with an exception. */
PyObject *remember(struct function *function, const struct place *place, PyObject *result);

#endif
