/*
 * The path of a call of a Function: bind the arguments, check that the function has not changed,
 * look for the result, and compute it if it is absent. Unusual calls go to methods in Python.
 */
#ifndef PYTHON_FUNCTION_ANSWER_H
#define PYTHON_FUNCTION_ANSWER_H

#include "lib/python/function.h"

/* The vectorcall of a table with no parameters. What is not stored goes to the method `_answer`. */
PyObject *function_call_with_row(PyObject *self, PyObject *const *arguments, size_t flagged,
                                 PyObject *names);

/* The vectorcall of a table that has parameters. */
PyObject *function_call(PyObject *self, PyObject *const *given, size_t flagged, PyObject *names);

/* Takes one argument for each parameter. Returns NULL with an exception set. */
PyObject *function_answer(struct function *function, PyObject *const *arguments);

/*
 * Returns the length of the call's row, or 0 if it lies outside the domains. Some rules are known
 * only to the library, which is asked if `is_thorough`. A loose signature has no rank.
 */
size_t function_find_row(const struct function *function, PyObject *const *arguments, double *row,
                         uint64_t *rank, bool is_thorough);

#endif
