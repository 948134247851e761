/* Converts between Python's numbers and C's. */
#include "lib/python/numbers.h"

static bool has_true_attribute(PyObject *object, const char *name)
{
    OWNED PyObject *attribute = PyObject_GetAttrString(object, name);
    const bool is_true = attribute && PyObject_IsTrue(attribute) > 0;

    PyErr_Clear();
    return is_true;
}

static double number_of(PyObject *object)
{
    /* PyFloat_AsDouble() would first make a Python float of an int, which is slow. */
    if (PyLong_CheckExact(object)) {
        int overflow;
        const long small = PyLong_AsLongAndOverflow(object, &overflow);

        return overflow ? PyLong_AsDouble(object) : (double)small;
    }
    /* float() would accept a complex number of NumPy's, and drop its imaginary part. */
    if (!PyFloat_Check(object) && !PyIndex_Check(object) && has_true_attribute(object, "imag")) {
        PyErr_Format(PyExc_TypeError, "%R is not a real number", object);
        return -1;
    }
    /* float() would turn a masked number into NaN. */
    if (PySequence_Check(object) && has_true_attribute(object, "recordmask")) {
        PyErr_SetString(PyExc_ValueError, "a table cannot have masked numbers: fill them in");
        return -1;
    }
    return PyFloat_AsDouble(object);
}

bool numbers_read(PyObject *const *objects, size_t count, double *numbers)
{
    for (size_t i = 0; i < count; i++) {
        numbers[i] = number_of(objects[i]);
        if (numbers[i] == -1 && PyErr_Occurred())
            return false;
    }
    return true;
}

PyObject *numbers_tuple(const double *numbers, size_t count, PyObject *(*make)(double))
{
    PyObject *tuple = PyTuple_New((Py_ssize_t)count);

    for (size_t i = 0; tuple && i < count; i++)
        tuple_fill(&tuple, (Py_ssize_t)i, make(numbers[i]));
    return tuple;
}

PyObject *integers_tuple(const int64_t *integers, size_t count)
{
    PyObject *tuple = PyTuple_New((Py_ssize_t)count);

    for (size_t i = 0; tuple && i < count; i++)
        tuple_fill(&tuple, (Py_ssize_t)i, PyLong_FromLongLong(integers[i]));
    return tuple;
}

PyObject *exact_number(double number)
{
    return is_whole(number) ? PyLong_FromLongLong((long long)number) : PyFloat_FromDouble(number);
}
