/*
 * A thread's stretch of computing with one Function, from its outermost call to that call's end.
 * The function is checked before and after, and only then do its new entries go to the store.
 */
#ifndef PYTHON_COMPUTING_H
#define PYTHON_COMPUTING_H

#include "lib/python/bindings.h"
#include "lib/python/function.h"

struct computing;

/* This thread's stretch with that function, or NULL. */
struct computing *computing_of(const struct function *function);

/* A function of the module: a list of the Inputs of all that this thread is computing. */
PyObject *computing_inputs(PyObject *module, PyObject *unused);

/* Checking the bindings can run code that takes the handle away, or that raises an exception. */
static inline bool function_is_unchanged(const struct function *function)
{
    return function->handle && function->handle->forks == forks &&
           bindings_hold(function->bindings) && function->handle;
}

/* Has Python find the tables of the current version. Returns false with an exception set. */
bool function_refresh(struct function *function);

static inline bool function_bring_up_to_date(struct function *function)
{
    return function_is_unchanged(function) || function_refresh(function);
}

/* For a function that is up to date. Returns NULL with an exception set. */
struct computing *computing_begin(struct function *function);

/* Takes over `result`, which is NULL after an exception. Returns it unless something else fails. */
PyObject *computing_end(struct computing *computing, PyObject *result);

/* Writes the new entries if they have waited long enough. Returns false with an exception set. */
bool computing_save_progress(struct computing *computing);

/* Drops the results that are held in memory, even those that are not written yet. */
void function_drop_results(struct function *function);

#endif
