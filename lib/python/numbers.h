/* Python's numbers as doubles, and back. */
#ifndef PYTHON_NUMBERS_H
#define PYTHON_NUMBERS_H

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

/* Whether it is one number, of Python's, NumPy's or any other kind, and no sequence of them. */
static inline bool is_number(PyObject *object)
{
    return PyLong_Check(object) || PyFloat_Check(object) ||
           (PyNumber_Check(object) && !PySequence_Check(object));
}

/* These return false or NULL with an exception set. */
bool numbers_read(PyObject *const *objects, size_t count, double *numbers);
PyObject *exact_number(double number); /* an int if it is whole */
PyObject *numbers_tuple(const double *numbers, size_t count, PyObject *(*make)(double));
PyObject *integers_tuple(const int64_t *integers, size_t count);

/* Whether an int can stand for it. */
static inline bool is_whole(double number)
{
    return fabs(number) <= 0x1p53 && number == (double)(int64_t)number;
}

#endif
