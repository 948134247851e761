/* The quick path of a call of a Table, and the type Caller itself. */
#include "lib/python/caller.h"

#include "lib/python/bindings.h"
#include "lib/python/callable.h"
#include "lib/python/evaluation.h"

enum { MOST_NUMBERS = RANKFS_MAX_DEPTH }; /* arguments, or answers, in a quick call */

struct caller {
    struct callable base;
    struct handle *handle; /* or NULL */
    PyObject *bindings;    /* under which the handle may be read */
};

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
static PyObject *answer_quickly(struct caller *caller, const double *row, size_t length,
                                enum rankfs_method method)
{
    union {
        double doubles[MOST_NUMBERS];
        int64_t integers[MOST_NUMBERS];
    } values;

    if (!caller->handle || !bindings_hold(caller->bindings))
        return NULL;
    const struct handle *handle = caller->handle; /* which those checks may have changed */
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

static PyObject *call(PyObject *self, PyObject *const *arguments, size_t flagged, PyObject *names)
{
    const size_t length = PyVectorcall_NARGS(flagged);

    if (is_plain(arguments, length, names)) {
        enum rankfs_method method = RANKFS_DEFAULT;
        double row[MOST_NUMBERS];

        if (!numbers_read(arguments, length, row) ||
            (names && !read_method(arguments[length], &method)))
            return NULL;
        PyObject *answer = answer_quickly((struct caller *)self, row, length, method);
        if (answer || PyErr_Occurred())
            return answer;
    }
    OWNED PyObject *answer = PyObject_GetAttrString(self, "_answer");
    return answer ? PyObject_Vectorcall(answer, arguments, flagged, names) : NULL;
}

static PyObject *create(PyTypeObject *type, PyObject *arguments, PyObject *keywords)
{
    (void)arguments, (void)keywords;
    return callable_create(type, call);
}

static int clear(PyObject *self)
{
    Py_CLEAR(((struct caller *)self)->handle);
    Py_CLEAR(((struct caller *)self)->bindings);
    return 0;
}

static PyObject *use(PyObject *self, PyObject *arguments)
{
    struct caller *caller = (struct caller *)self;
    PyObject *handle = NULL, *bindings = NULL;

    if (PyTuple_GET_SIZE(arguments) &&
        !PyArg_ParseTuple(arguments, "O!O!", &handle_type, &handle, &PyTuple_Type, &bindings))
        return NULL;
    handle = object_exchange((PyObject **)&caller->handle, handle);
    bindings = object_exchange(&caller->bindings, bindings);
    Py_XDECREF(handle);
    Py_XDECREF(bindings);
    Py_RETURN_NONE;
}

static int traverse(PyObject *self, visitproc visit, void *arg)
{
    Py_VISIT(((struct caller *)self)->handle);
    Py_VISIT(((struct caller *)self)->bindings);
    return 0;
}

static void destroy(PyObject *self)
{
    PyObject_GC_UnTrack(self);
    clear(self);
    Py_TYPE(self)->tp_free(self);
}

static PyMethodDef methods[] = {{"_use", use, METH_VARARGS, NULL}, {0}};

PyTypeObject caller_type = {
    CALLABLE_TYPE_SLOTS,
    .tp_name = "rankfs._core.Caller",
    .tp_basicsize = sizeof(struct caller),
    .tp_new = create,
    .tp_traverse = traverse,
    .tp_clear = clear,
    .tp_dealloc = destroy,
    .tp_methods = methods,
};
