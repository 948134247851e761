/*
 * A thread's stretch of computing with one Function, from its outermost call to that call's end.
 * The function is checked before and after, and only then do its new entries go to the store.
 */
#ifndef PYTHON_COMPUTING_H
#define PYTHON_COMPUTING_H

#include "lib/python/function.h"

struct computing;

/* This thread's stretch with that function, or NULL. */
struct computing *computing_of(const struct function *function);

/* A function of the module: a list of the Inputs of all that this thread is computing. */
PyObject *computing_inputs(PyObject *module, PyObject *unused);

/* Checks for changes, and has Python find the tables after one. False means an exception. */
bool function_bring_up_to_date(struct function *function);

/* For a function that is up to date. Returns NULL with an exception set. */
struct computing *computing_begin(struct function *function);

/* Takes over `result`, which is NULL after an exception. Returns it unless something else fails. */
PyObject *computing_end(struct computing *computing, PyObject *result);

/* Writes the new entries if they have waited long enough. Returns false with an exception set. */
bool computing_save_progress(struct computing *computing);

/* Drops the results that are held in memory, even those that are not written yet. */
void function_drop_results(struct function *function);

#endif
