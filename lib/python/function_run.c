/* Runs a Function's own function, within a descent. */
#include "lib/python/function_run.h"

#include "lib/python/computing.h"
#include "lib/python/descent.h"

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
    const struct descent_step step = descent_step_down();
    OWNED PyObject *result =
        signature_call(signature, function->callable, PySequence_Fast_ITEMS(arguments));
    descent_step_up(step);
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

PyObject *function_run_outermost(struct function *function, const struct place *place)
{
    struct computing *computing = computing_begin(function);

    return computing ? computing_end(computing, function_run(function, place)) : NULL;
}
