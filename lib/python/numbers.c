#include "lib/python/numbers.h"

/* float() would take NumPy's complex numbers, and drop that part. */
static bool is_imaginary(PyObject *object)
{
    OWNED PyObject *part = PyObject_GetAttrString(object, "imag");
    const bool imaginary = part && PyObject_IsTrue(part) > 0;

    PyErr_Clear();
    return imaginary;
}

/* float() would make NaN of it. */
static bool is_masked(PyObject *object)
{
    OWNED PyObject *mask = PyObject_GetAttrString(object, "recordmask");
    const bool masked = mask && PyObject_IsTrue(mask) > 0;

    PyErr_Clear();
    return masked;
}

static double number_of(PyObject *object)
{
    /* The general way would make a float of it first. */
    if (PyLong_CheckExact(object)) {
        int overflow;
        const long small = PyLong_AsLongAndOverflow(object, &overflow);

        return overflow ? PyLong_AsDouble(object) : (double)small;
    }
    if (!PyFloat_Check(object) && !PyIndex_Check(object) && is_imaginary(object)) {
        PyErr_Format(PyExc_TypeError, "%R is not a real number", object);
        return -1;
    }
    if (PySequence_Check(object) && is_masked(object)) {
        PyErr_SetString(PyExc_ValueError, "a table cannot have masked numbers: fill them in");
        return -1;
    }
    return PyFloat_AsDouble(object);
}

bool numbers_read(PyObject *const *objects, size_t count, double *numbers)
{
    for (size_t i = 0; i < count; i++)
        if ((numbers[i] = number_of(objects[i])) == -1 && PyErr_Occurred())
            return false;
    return true;
}

PyObject *numbers_tuple(const double *numbers, size_t count, PyObject *(*make)(double))
{
    PyObject *tuple = PyTuple_New((Py_ssize_t)count);

    for (size_t i = 0; tuple && i < count; i++) {
        PyObject *number = make(numbers[i]);

        if (number)
            PyTuple_SET_ITEM(tuple, i, number);
        else
            Py_CLEAR(tuple);
    }
    return tuple;
}

PyObject *integers_tuple(const int64_t *integers, size_t count)
{
    PyObject *tuple = PyTuple_New((Py_ssize_t)count);

    for (size_t i = 0; tuple && i < count; i++) {
        PyObject *number = PyLong_FromLongLong(integers[i]);

        if (number)
            PyTuple_SET_ITEM(tuple, i, number);
        else
            Py_CLEAR(tuple);
    }
    return tuple;
}

PyObject *exact_number(double number)
{
    return is_whole(number) ? PyLong_FromLongLong((long long)number) : PyFloat_FromDouble(number);
}
