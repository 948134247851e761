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

/* Takes a new reference to `object`, which may be NULL, and returns it. */
static inline PyObject *object_retain(PyObject *object)
{
    Py_XINCREF(object);
    return object;
}

/*
 * Puts `object` in a member, with NULL in place of None, and returns the old reference. Giving that
 * up can run any code, so the caller does it once all its members agree with each other.
 */
static inline PyObject *object_exchange(PyObject **member, PyObject *object)
{
    PyObject *old = *member;

    *member = object == Py_None ? NULL : object_retain(object);
    return old;
}

#endif
