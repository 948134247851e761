/* The quick path of a call that gives a row of numbers. */
#include "lib/python/bindings.h"
#include "lib/python/evaluation.h"
#include "lib/python/function_answer.h"

enum { MOST_NUMBERS = RANKFS_MAX_DEPTH }; /* arguments, or answers, in a quick call */

/* Whether the call has only single numbers, and no keyword but `method`. */
static bool is_plain(PyObject *const *arguments, size_t length, PyObject *names)
{
    if (length > MOST_NUMBERS)
        return false;
    if (names && (PyTuple_GET_SIZE(names) != 1 ||
                  PyUnicode_CompareWithASCIIString(PyTuple_GET_ITEM(names, 0), "method") != 0))
        return false;
    for (size_t i = 0; i < length; i++)
        if (!is_number(arguments[i]))
            return false;
    return true;
}

/* Returns NULL, with no exception set, if the call must go to the method `_answer`. */
static PyObject *answer_quickly(const struct function *function, const double *row, size_t length,
                                enum rankfs_method method)
{
    union {
        double doubles[MOST_NUMBERS];
        int64_t integers[MOST_NUMBERS];
    } values;

    if (!function->handle || !bindings_hold(function->bindings))
        return NULL;
    const struct handle *handle = function->handle; /* which those checks may have changed */
    if (!handle || handle->forks != forks || handle->shape->outputs > MOST_NUMBERS ||
        handle->has_notices || handle_peek(handle, row, length, &values, method))
        return NULL;
    const size_t outputs = handle_answers(handle, length);
    const bool several = outputs > 1 || handle->shape->each;

    if (handle_has_integers(handle))
        return several ? integers_tuple(values.integers, outputs)
                       : PyLong_FromLongLong(*values.integers);
    return several ? numbers_tuple(values.doubles, outputs, PyFloat_FromDouble)
                   : PyFloat_FromDouble(*values.doubles);
}

PyObject *function_call_with_row(PyObject *self, PyObject *const *arguments, size_t flagged,
                                 PyObject *names)
{
    const size_t length = PyVectorcall_NARGS(flagged);

    if (is_plain(arguments, length, names)) {
        enum rankfs_method method = RANKFS_DEFAULT;
        double row[MOST_NUMBERS];

        if (!numbers_read(arguments, length, row) ||
            (names && !read_method(arguments[length], &method)))
            return NULL;
        PyObject *answer = answer_quickly((struct function *)self, row, length, method);
        if (answer || PyErr_Occurred())
            return answer;
    }
    OWNED PyObject *answer = PyObject_GetAttrString(self, "_answer");
    return answer ? PyObject_Vectorcall(answer, arguments, flagged, names) : NULL;
}
