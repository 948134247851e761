/* Names a Function's calls, and remembers their results. */
#include "lib/python/function_results.h"

PyObject *call_name(const struct function *function, const struct place *place)
{
    return place->has_rank ? PyLong_FromUnsignedLongLong(place->rank)
                           : typed_keys(place->arguments, function->signature.count);
}

PyObject *recall_remembered(struct function *function, const struct place *place)
{
    if (place->has_rank && !function->memory_has_ranks)
        return NULL;
    OWNED PyObject *name = call_name(function, place);
    return object_retain(name ? PyDict_GetItemWithError(function->memory, name) : NULL);
}

static PyObject *add_to_a_cache(struct function *function, uint64_t rank, PyObject *result)
{
    for (Py_ssize_t i = 0; i < function_cache_count(function); i++) {
        PyObject *cache = PyTuple_GET_ITEM(function->caches, i);

        Py_INCREF(cache);
        PyObject *stored = entry_cache_add((struct entry_cache *)cache, rank, result);
        Py_DECREF(cache);
        if (stored || PyErr_Occurred())
            return stored;
    }
    return NULL;
}

PyObject *remember(struct function *function, const struct place *place, PyObject *result)
{
    const uint64_t epoch = function->epoch;
    PyObject *stored = place->has_rank ? add_to_a_cache(function, place->rank, result) : NULL;

    if (place->has_rank && !stored && !PyErr_Occurred()) {
        OWNED PyObject *done =
            PyObject_CallMethod((PyObject *)function, "_make_room", "(O)", result);

        /* Try again even if Python made no store: another thread may have made one meanwhile. */
        if (done && epoch == function->epoch)
            stored = add_to_a_cache(function, place->rank, result);
        if (!stored && !PyErr_Occurred() && epoch == function->epoch)
            Py_XDECREF(PyObject_CallMethod((PyObject *)function, "_warn_of_misfit", "(O)", result));
    }
    if (stored || PyErr_Occurred())
        return stored;
    OWNED PyObject *name = call_name(function, place);
    if (!name)
        return NULL;
    if (epoch == function->epoch && PyDict_SetItem(function->memory, name, result))
        return NULL;
    function->memory_has_ranks |= place->has_rank;
    return object_retain(result);
}
