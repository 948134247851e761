/* Small helpers for references to Python's objects, and for making tuples. */
#ifndef PYTHON_OBJECTS_H
#define PYTHON_OBJECTS_H

#include <Python.h>
#include <stdbool.h>

static inline void object_cleanup(PyObject **object)
{
    Py_XDECREF(*object);
}

/* Declares a reference that is given up at the end of scope. */
#define OWNED __attribute__((cleanup(object_cleanup)))

/* Gives a new tuple one of its items. If that is NULL, the tuple is given up and becomes NULL. */
static inline void tuple_fill(PyObject **tuple, Py_ssize_t place, PyObject *item)
{
    if (item)
        PyTuple_SET_ITEM(*tuple, place, item);
    else
        Py_CLEAR(*tuple);
}

static inline PyObject *objects_tuple(PyObject *const *objects, size_t count)
{
    PyObject *tuple = PyTuple_New((Py_ssize_t)count);

    for (size_t i = 0; tuple && i < count; i++) {
        Py_INCREF(objects[i]);
        PyTuple_SET_ITEM(tuple, i, objects[i]);
    }
    return tuple;
}

/*
 * The strings of a tuple of bytes, and then NULL, for PyMem_Free(). Returns NULL for None, and
 * otherwise only with an exception set.
 */
static inline const char **strings_of(PyObject *tuple)
{
    if (tuple == Py_None)
        return NULL;
    const char **strings = PyMem_Calloc(PyTuple_GET_SIZE(tuple) + 1, sizeof *strings);

    for (Py_ssize_t i = 0; strings && i < PyTuple_GET_SIZE(tuple); i++)
        strings[i] = PyBytes_AS_STRING(PyTuple_GET_ITEM(tuple, i));
    return strings ? strings : (const char **)PyErr_NoMemory();
}

/* Takes a new reference to `object`, which may be NULL, and returns it. */
static inline PyObject *object_retain(PyObject *object)
{
    Py_XINCREF(object);
    return object;
}

#endif
