/*
 * The path of a call of a Function: bind the arguments, check that the function has not changed,
 * look for the result, and compute it if it is absent. Unusual calls go to methods in Python.
 */
#ifndef PYTHON_FUNCTION_ANSWER_H
#define PYTHON_FUNCTION_ANSWER_H

#include "lib/python/function.h"

/* The type's vectorcall. */
PyObject *function_call(PyObject *self, PyObject *const *given, size_t flagged, PyObject *names);

/* Takes one argument for each parameter. Returns NULL with an exception set. */
PyObject *function_answer(struct function *function, PyObject *const *arguments);

/* Returns false for a key that has no entry, such as one with the wrong sum. */
bool function_find_rank(const struct function *function, const uint32_t *key, uint64_t *rank);

#endif
