/*
 * Running a Function's own Python function for a call whose result is absent, and remembering what
 * it returns. A result goes in an entry cache, and from there to a store, if the call has a rank
 * and a table can hold the result. Any other goes in a dict.
 */
#ifndef PYTHON_FUNCTION_RUN_H
#define PYTHON_FUNCTION_RUN_H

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

/* For a thread that is computing with this function. Returns NULL with an exception set. */
PyObject *function_run(struct function *function, const struct place *place);

#endif
