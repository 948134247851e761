#include "lib/python/caller.h"

#include "lib/python/compute.h"
#include "lib/python/handle.h"

enum { MOST_NUMBERS = RANKFS_MAX_DEPTH }; /* arguments, or answers, in a quick call */

struct caller {
    PyObject ob_base;
    vectorcallfunc vectorcall;
    struct handle *handle; /* or NULL */
    /*
     * The handle is the right one while these all hold. They come in threes: a dict, a key and its
     * value; a cell, None and its content; or a list, dict or memoryview, Ellipsis and a copy.
     */
    PyObject *bindings;
};

/* The copy is bytes for a memoryview. Otherwise it is a tuple, with a dict's keys among its values.
 */
static bool is_unchanged(PyObject *thing, PyObject *copy)
{
    if (PyMemoryView_Check(thing))
        return memcmp(PyMemoryView_GET_BUFFER(thing)->buf, PyBytes_AS_STRING(copy),
                      PyBytes_GET_SIZE(copy)) == 0;
    PyObject *const *items = PySequence_Fast_ITEMS(copy), *key, *value;
    const Py_ssize_t count = PyTuple_GET_SIZE(copy);

    if (PyList_Check(thing))
        return PyList_GET_SIZE(thing) == count &&
               (!count || memcmp(PySequence_Fast_ITEMS(thing), items, count * sizeof(void *)) == 0);
    if (2 * PyDict_GET_SIZE(thing) != count)
        return false;
    for (Py_ssize_t place = 0; PyDict_Next(thing, &place, &key, &value); items += 2)
        if (key != items[0] || value != items[1])
            return false;
    return true;
}

static bool bindings_hold(PyObject *bindings)
{
    PyObject *const *at = PySequence_Fast_ITEMS(bindings);

    for (PyObject *const *end = at + PyTuple_GET_SIZE(bindings); end - at >= 3; at += 3)
        if (at[1] == Py_Ellipsis ? !is_unchanged(at[0], at[2])
            : at[1] == Py_None   ? PyCell_GET(at[0]) != at[2]
                                 : PyDict_GetItem(at[0], at[1]) != at[2])
            return false;
    return true;
}

static bool is_plain(PyObject *const *arguments, size_t length, PyObject *names)
{
    if (length > MOST_NUMBERS ||
        (names && (PyTuple_GET_SIZE(names) != 1 ||
                   PyUnicode_CompareWithASCIIString(PyTuple_GET_ITEM(names, 0), "method") != 0)))
        return false;
    for (size_t i = 0; i < length; i++)
        if (!is_number(arguments[i]))
            return false;
    return true;
}

/* Returns NULL with no exception set if it takes more than reading. */
static PyObject *answer_quickly(const struct caller *caller, const double *row, size_t length,
                                enum rankfs_method method)
{
    struct handle *handle = caller->handle;
    union {
        double doubles[MOST_NUMBERS];
        int64_t integers[MOST_NUMBERS];
    } values;

    if (!handle || handle->forks != forks || handle->has_notices ||
        handle->shape->outputs > MOST_NUMBERS)
        return NULL;
    const size_t outputs = handle_answers(handle, length);
    const bool several = outputs > 1 || handle->shape->each;
    const bool integers = handle_has_integers(handle);
    struct python_call *asker = handle->calls ? call_on(handle) : NULL;

    if (asker && asker->batch) {
        if (!compute_ask(asker, 1, row, length, &values, method))
            return NULL;
    } else if (!bindings_hold(caller->bindings) ||
               (integers ? rankfs_peek_integers(handle->table, 1, row, length, values.integers,
                                                outputs, method, NULL)
                         : rankfs_peek(handle->table, 1, row, length, values.doubles, outputs,
                                       method, NULL)))
        return NULL;
    if (integers)
        return several ? integers_tuple(values.integers, outputs)
                       : PyLong_FromLongLong(*values.integers);
    return several ? numbers_tuple(values.doubles, outputs) : PyFloat_FromDouble(*values.doubles);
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
    struct caller *caller = (struct caller *)type->tp_alloc(type, 0);

    (void)arguments, (void)keywords;
    /* Before Python 3.12, a class written in Python does not inherit this by itself. */
    if (type->tp_call == PyVectorcall_Call)
        type->tp_flags |= Py_TPFLAGS_HAVE_VECTORCALL;
    if (caller)
        caller->vectorcall = call;
    return (PyObject *)caller;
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
    /* Giving these up can run any code, so it comes last. */
    PyObject *old_handle = (PyObject *)caller->handle, *old_bindings = caller->bindings;
    Py_XINCREF(handle);
    Py_XINCREF(bindings);
    caller->handle = (struct handle *)handle;
    caller->bindings = bindings;
    Py_XDECREF(old_handle);
    Py_XDECREF(old_bindings);
    Py_RETURN_NONE;
}

static int traverse(PyObject *self, visitproc visit, void *arg)
{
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
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "rankfs._core.Caller",
    .tp_basicsize = sizeof(struct caller),
    .tp_flags =
        Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE | Py_TPFLAGS_HAVE_GC | Py_TPFLAGS_HAVE_VECTORCALL,
    .tp_vectorcall_offset = offsetof(struct caller, vectorcall),
    .tp_call = PyVectorcall_Call,
    .tp_new = create,
    .tp_traverse = traverse,
    .tp_clear = clear,
    .tp_dealloc = destroy,
    .tp_methods = methods,
};
