/*
 * The type Function, the base of every table in Python. At first it takes rows of numbers, as in
 * rankfs/_table.py. Once it has parameters it is called as its function is, as in rankfs/_named.py:
 * it answers from the table or from memory, or else calls the function and remembers the result.
 * The subclasses supply the handles, and take the unusual calls.
 */
#ifndef PYTHON_FUNCTION_H
#define PYTHON_FUNCTION_H

#include "lib/python/entry_cache.h"
#include "lib/python/parameters.h"

struct function {
    PyObject ob_base;
    vectorcallfunc vectorcall;
    struct signature signature;
    PyObject *callable; /* NULL for a table that was opened without its function */

    /* The function's current version, and the bindings that show whether it is still current. */
    PyObject *version;     /* a tuple that owns `handle`, `bindings`, `caches` and `kind` */
    struct handle *handle; /* or NULL */
    PyObject *bindings;
    uint64_t epoch; /* advances when results are dropped, so calls in progress store none */

    /*
     * With exact arguments and no circles, `handle` only ranks keys, and the entries are in
     * `caches`: a tuple with an EntryCache for each kind of result. Otherwise `caches` is NULL, and
     * the library answers and computes through `handle`, whose results are of one `kind`.
     */
    PyObject *caches;
    struct result_kind kind;

    PyObject *memory; /* a dict of what no table holds: by rank, or by a tuple of arguments */
    bool memory_has_ranks;
    unsigned long long hits, misses;
    int asides; /* calls that are using a table in memory: see Versions.aside() */
};

extern PyTypeObject function_type;

static inline Py_ssize_t function_cache_count(const struct function *function)
{
    return function->caches ? PyTuple_GET_SIZE(function->caches) : 0;
}

#endif
