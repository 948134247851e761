/* Python's numbers as doubles, and back. */
#ifndef PYTHON_NUMBERS_H
#define PYTHON_NUMBERS_H

#include "lib/python/objects.h"

/* Whether the object is a single number, of Python's, NumPy's or any other kind. */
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

/* Whether the number is whole, and small enough that a double has all its digits. */
static inline bool is_whole(double number)
{
    return fabs(number) <= 0x1p53 && number == (double)(int64_t)number;
}

#endif
