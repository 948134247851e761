/* Checks each kind of binding that bindings.h lists. */
#include "lib/python/bindings.h"

static bool has_same_pairs(PyObject *dict, PyObject *copy)
{
    PyObject *const *items = PySequence_Fast_ITEMS(copy), *key, *value;

    if (2 * PyDict_GET_SIZE(dict) != PyTuple_GET_SIZE(copy))
        return false;
    for (Py_ssize_t place = 0; PyDict_Next(dict, &place, &key, &value); items += 2)
        if (key != items[0] || value != items[1])
            return false;
    return true;
}

static bool has_same_content(PyObject *holder, PyObject *copy)
{
    if (PyMemoryView_Check(holder))
        return memcmp(PyMemoryView_GET_BUFFER(holder)->buf, PyBytes_AS_STRING(copy),
                      PyBytes_GET_SIZE(copy)) == 0;
    if (PyDict_Check(holder))
        return has_same_pairs(holder, copy);
    OWNED PyObject *listed = PyList_Check(holder) ? NULL : PySequence_List(holder);
    PyObject *list = PyList_Check(holder) ? holder : listed;
    const Py_ssize_t count = PyTuple_GET_SIZE(copy);

    return list && PyList_GET_SIZE(list) == count &&
           (!count || memcmp(PySequence_Fast_ITEMS(list), PySequence_Fast_ITEMS(copy),
                             count * sizeof(void *)) == 0);
}

static bool has_same_attribute(PyObject *holder, PyObject *name, PyObject *expected)
{
    OWNED PyObject *found = PyObject_GetAttr(holder, name);

    if (!found && PyErr_ExceptionMatches(PyExc_AttributeError)) {
        PyErr_Clear();
        return expected == holder;
    }
    return found == expected;
}

static bool holds(PyObject *holder, PyObject *key, PyObject *expected)
{
    if (PyUnicode_Check(key)) {
        PyObject *found = PyDict_GetItemWithError(holder, key);

        return (found ? found : holder) == expected;
    }
    if (key == Py_None)
        return PyCell_GET(holder) == expected;
    if (key == Py_Ellipsis)
        return has_same_content(holder, expected);
    if (PyTuple_Check(key))
        return has_same_attribute(holder, PyTuple_GET_ITEM(key, 0), expected);
    OWNED PyObject *found = PyObject_CallNoArgs(holder);

    return found && PyObject_RichCompareBool(found, expected, Py_EQ) > 0;
}

bool bindings_hold(PyObject *bindings)
{
    PyObject *const *at = PySequence_Fast_ITEMS(bindings);
    PyObject *const *end = at + PyTuple_GET_SIZE(bindings);

    if (at == end)
        return true;
    Py_INCREF(bindings); /* its owner may replace it while Python code runs */
    while (end - at >= 3 && holds(at[0], at[1], at[2]))
        at += 3;
    const bool all_hold = at == end;

    if (!all_hold && PyErr_ExceptionMatches(PyExc_Exception))
        PyErr_Clear();
    Py_DECREF(bindings);
    return all_hold;
}

PyObject *bindings_test(PyObject *module, PyObject *bindings)
{
    (void)module;
    if (!PyTuple_Check(bindings))
        return PyErr_Format(PyExc_TypeError, "bindings are a tuple");
    const bool all_hold = bindings_hold(bindings);

    return PyErr_Occurred() ? NULL : PyBool_FromLong(all_hold);
}
