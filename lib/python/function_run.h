/*
 * Running a Function's own Python function for a call whose result is absent, and remembering what
 * it returns. Both of these return the result, or NULL with an exception set.
 */
#ifndef PYTHON_FUNCTION_RUN_H
#define PYTHON_FUNCTION_RUN_H

#include "lib/python/function_results.h"

/* For a thread that is computing with this function already. */
PyObject *function_run(struct function *function, const struct place *place);

/* For any other thread. It stores the new entries before it returns. */
PyObject *function_run_outermost(struct function *function, const struct place *place);

#endif
