/*
 * The type Function, the base of a table that is called as its function is. It answers a call from
 * the table or from memory, or else calls the function and remembers the result. The subclasses in
 * rankfs/_named.py and rankfs/_function.py supply the tables, and take the unusual calls.
 */
#ifndef PYTHON_FUNCTION_H
#define PYTHON_FUNCTION_H

#include "lib/python/callable.h"
#include "lib/python/entry_cache.h"
#include "lib/python/parameters.h"

struct function {
    struct callable base;
    struct signature signature;
    PyObject *callable; /* NULL for a table that was opened without its function */

    /* The function's current version, and the bindings that show whether it is still current. */
    struct handle *handle; /* or NULL */
    PyObject *bindings;
    uint64_t epoch; /* advances when results are dropped, so calls in progress store none */

    /*
     * With exact arguments and no circles, `handle` only ranks keys, and the entries are in
     * `caches`: a tuple with an EntryCache for each kind of result. Otherwise `caches` is NULL, and
     * the library answers and computes through `handle`, whose results are of one `kind`.
     */
    PyObject *caches;
    PyObject *kind_description;
    struct result_kind kind;

    PyObject *memory; /* a dict of what no table holds: by rank, or by a tuple of arguments */
    bool memory_has_ranks;
    unsigned long long hits, misses;
};

extern PyTypeObject function_type;

static inline Py_ssize_t function_cache_count(const struct function *function)
{
    return function->caches ? PyTuple_GET_SIZE(function->caches) : 0;
}

#endif
