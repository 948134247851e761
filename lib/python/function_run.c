/* Runs a Function's own function, within a descent, and remembers its results. */
#include "lib/python/function_run.h"

#include "lib/python/computing.h"
#include "lib/python/descent.h"

PyObject *call_name(const struct function *function, const struct place *place)
{
    return place->has_rank ? PyLong_FromUnsignedLongLong(place->rank)
                           : typed_keys(place->arguments, function->signature.count);
}

static PyObject *add_to_a_cache(struct function *function, uint64_t rank, PyObject *result)
{
    for (Py_ssize_t i = 0; i < function_cache_count(function); i++) {
        OWNED PyObject *cache = object_retain(PyTuple_GET_ITEM(function->caches, i));
        PyObject *stored = entry_cache_add((struct entry_cache *)cache, rank, result);

        if (stored || PyErr_Occurred())
            return stored;
    }
    return NULL;
}

/* Adds a new result, and returns it as every later call will get it, or NULL with an exception. */
static PyObject *remember(struct function *function, const struct place *place, PyObject *result)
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

/* Adds this call to the chain of those that will be made again. Always returns NULL. */
static PyObject *defer(struct function *function, const struct place *place, PyObject *arguments)
{
    PyObject *type, *value, *traceback;

    PyErr_Fetch(&type, &value, &traceback);
    OWNED PyObject *name = call_name(function, place);
    if (name)
        PyErr_Restore(type, value, traceback);
    descent_defer((PyObject *)function, name, arguments);
    return NULL;
}

static bool has_failed_before(struct function *function, const struct place *place)
{
    OWNED PyObject *name = call_name(function, place);

    return descent_repeat_failure((PyObject *)function, name);
}

/* Calls the function, within a descent. */
static PyObject *compute(struct function *function, const struct place *place)
{
    const struct signature *signature = &function->signature;

    if (descent.chain) { /* some function caught Deferred and went on, so raise it again */
        PyErr_SetNone(deferred_error);
        return NULL;
    }
    if (descent.failures && PyDict_GET_SIZE(descent.failures) && has_failed_before(function, place))
        return NULL;
    OWNED PyObject *arguments = place->has_rank ? signature_arguments(signature, place->key)
                                                : objects_tuple(place->arguments, signature->count);
    if (!arguments)
        return NULL;
    if (!descent_has_room())
        return defer(function, place, arguments);

    const uint64_t epoch = function->epoch, estimates = estimates_taken;
    OWNED PyObject *result =
        descent_call(signature, function->callable, PySequence_Fast_ITEMS(arguments));
    if (descent.chain)
        return defer(function, place, arguments);
    if (!result)
        return NULL;

    function->misses++;
    /* A result that used an estimate, or whose function changed meanwhile, is not remembered. */
    const bool is_final = epoch == function->epoch && estimates == estimates_taken;
    const bool is_used_up_by_reading =
        PyIter_Check(result) || PyCoro_CheckExact(result) || PyAsyncGen_CheckExact(result);
    if (!is_final || is_used_up_by_reading || !computing_of(function))
        return object_retain(result);
    PyObject *remembered = remember(function, place, result);
    struct computing *computing = computing_of(function);
    if (remembered && computing && !computing_save_progress(computing))
        Py_CLEAR(remembered);
    return remembered;
}

/* Starts a descent, and has Python finish the calls that it defers. */
static PyObject *compute_outermost(struct function *function, const struct place *place)
{
    struct descent outer;

    descent_begin(&outer);
    PyObject *result = compute(function, place);
    OWNED PyObject *chain = descent_take_chain();
    if (chain) {
        descent.failures = PyDict_New();
        result = descent.failures ? PyObject_CallMethod((PyObject *)function, "_finish_deferred",
                                                        "OO", chain, descent.failures)
                                  : NULL;
    }
    descent_end(&outer);
    return result;
}

PyObject *function_run(struct function *function, const struct place *place)
{
    return descent_is_running() ? compute(function, place) : compute_outermost(function, place);
}
