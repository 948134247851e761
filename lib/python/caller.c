/* The quick path of a call of a Table, and the type Caller itself. */
#include "lib/python/caller.h"

#include "lib/python/bindings.h"
#include "lib/python/callable.h"
#include "lib/python/callback.h"
#include "lib/python/evaluation.h"

enum { MOST_NUMBERS = RANKFS_MAX_DEPTH }; /* arguments, or answers, in a quick call */

struct caller {
    struct callable base;
    struct handle *handle; /* or NULL */
    PyObject *quick;       /* bindings under which the handle may be read */
    PyObject *thorough;    /* those under which it may compute, or NULL */
    PyObject *function;    /* as Handle.eval() takes it, where there is `thorough` */

    bool last_computed; /* if so, the next call is likely to as well */

    /* Calls that Python must see: with arguments out of this order, or that give a `method`. */
    unsigned char order[MOST_NUMBERS];
    size_t order_length;
    bool has_own_method;
};

enum { ANY_ORDER, RISING, FALLING }; /* of an argument against the one before */

union answers {
    double doubles[MOST_NUMBERS];
    int64_t integers[MOST_NUMBERS];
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

static bool is_in_order(const struct caller *caller, const double *row, size_t length)
{
    for (size_t i = 1; i < Py_MIN(length, caller->order_length); i++)
        if ((caller->order[i] == RISING && row[i - 1] > row[i]) ||
            (caller->order[i] == FALLING && row[i - 1] < row[i]))
            return false;
    return true;
}

/* A function that stores integers gets them back from itself, to keep its sums exact. */
static PyObject *make_answer(const struct handle *handle, const union answers *values,
                             size_t outputs, bool is_own_call)
{
    const enum rankfs_type type = handle->shape->type;
    const bool several = outputs > 1 || handle->shape->each;
    const bool as_ints = is_own_call && type != RANKFS_FLOAT32 && type != RANKFS_FLOAT64;
    PyObject *(*make)(double) = as_ints ? exact_number : PyFloat_FromDouble;

    if (handle_has_integers(handle))
        return several ? integers_tuple(values->integers, outputs)
                       : PyLong_FromLongLong(*values->integers);
    return several ? numbers_tuple(values->doubles, outputs, make) : make(*values->doubles);
}

/* Has Python record what the function changed by itself. A pending exception stays pending. */
static void catch_up(struct caller *caller, struct handle *handle, PyObject *thorough)
{
    PyObject *type, *value, *traceback;

    PyErr_Fetch(&type, &value, &traceback);
    if (!bindings_hold(thorough) && !PyErr_Occurred())
        Py_XDECREF(PyObject_CallMethod((PyObject *)caller, "_catch_up", "O", handle));
    if (type)
        PyErr_Restore(type, value, traceback);
}

/* Returns false, with no exception set, if the call must go to the method `_answer`. */
static bool compute(struct caller *caller, struct handle *handle, const double *row, size_t length,
                    union answers *values, enum rankfs_method method)
{
    if (!caller->thorough || caller->handle != handle)
        return false;
    OWNED PyObject *thorough = object_retain(caller->thorough);
    OWNED PyObject *function = object_retain(caller->function);

    if (!bindings_hold(thorough))
        return false;
    const size_t batches = handle->batches;

    handle_answer_row(handle, function, row, length, values, method);
    caller->last_computed = handle->batches != batches;
    if (caller->last_computed)
        catch_up(caller, handle, thorough);
    return !PyErr_Occurred();
}

static bool read_or_compute(struct caller *caller, struct handle *handle, const double *row,
                            size_t length, union answers *values, enum rankfs_method method)
{
    /* Looking for an entry that is absent costs two system calls. */
    if (caller->last_computed && caller->thorough)
        return compute(caller, handle, row, length, values, method);
    if (!bindings_hold(caller->quick))
        return false;
    if (handle_peek(handle, row, length, values, handle_answers(handle, length), method)) {
        handle->counts->hits++;
        return true;
    }
    return compute(caller, handle, row, length, values, method);
}

/* Returns NULL, with no exception set, if the call must go to the method `_answer`. */
static PyObject *answer_quickly(struct caller *caller, const double *row, size_t length,
                                enum rankfs_method method)
{
    struct handle *handle = caller->handle;
    union answers values;

    if (!handle || handle->forks != forks || handle->shape->outputs > MOST_NUMBERS)
        return NULL;
    Py_INCREF(handle); /* Python code may give `caller` another handle meanwhile */
    OWNED PyObject *held = (PyObject *)handle;
    struct python_call *asker = handle->calls ? call_on(handle) : NULL;
    const bool is_own_call = asker && asker->batch;
    bool answered;

    (void)held;
    if (is_own_call)
        answered = callback_ask(asker, 1, row, length, &values, method);
    else
        answered =
            !handle->has_notices && read_or_compute(caller, handle, row, length, &values, method);
    return answered ? make_answer(handle, &values, handle_answers(handle, length), is_own_call)
                    : NULL;
}

static PyObject *call(PyObject *self, PyObject *const *arguments, size_t flagged, PyObject *names)
{
    struct caller *caller = (struct caller *)self;
    const size_t length = PyVectorcall_NARGS(flagged);
    const char *fallback = "_answer";

    if (is_plain(arguments, length, names) && !(names && caller->has_own_method)) {
        enum rankfs_method method = RANKFS_DEFAULT;
        double row[MOST_NUMBERS];

        if (!numbers_read(arguments, length, row) ||
            (names && !read_method(arguments[length], &method)))
            return NULL;
        PyObject *answer =
            is_in_order(caller, row, length) ? answer_quickly(caller, row, length, method) : NULL;

        if (answer)
            return answer;
        if (PyErr_ExceptionMatches(unsettled_error)) {
            PyErr_Clear();
            fallback = "_answer_aside";
        }
        if (PyErr_Occurred())
            return NULL;
    }
    OWNED PyObject *answer = PyObject_GetAttrString(self, fallback);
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
    Py_CLEAR(((struct caller *)self)->quick);
    Py_CLEAR(((struct caller *)self)->thorough);
    Py_CLEAR(((struct caller *)self)->function);
    return 0;
}

static PyObject *use(PyObject *self, PyObject *arguments)
{
    struct caller *caller = (struct caller *)self;
    PyObject *handle = NULL, *quick = NULL, *thorough = NULL, *function = NULL;

    if (PyTuple_GET_SIZE(arguments) &&
        !PyArg_ParseTuple(arguments, "O!O!|OO!", &handle_type, &handle, &PyTuple_Type, &quick,
                          &thorough, &PyTuple_Type, &function))
        return NULL;
    if (!function || PyTuple_GET_SIZE(function) != 2 || !PyTuple_Check(thorough))
        thorough = function = NULL;
    PyObject *old[] = {
        object_exchange((PyObject **)&caller->handle, handle),
        object_exchange(&caller->quick, quick),
        object_exchange(&caller->thorough, thorough),
        object_exchange(&caller->function, function),
    };
    caller->last_computed = false;
    for (size_t i = 0; i < Py_ARRAY_LENGTH(old); i++)
        Py_XDECREF(old[i]);
    Py_RETURN_NONE;
}

static PyObject *screen_calls(PyObject *self, PyObject *arguments)
{
    struct caller *caller = (struct caller *)self;
    PyObject *order;
    int has_own_method;

    if (!PyArg_ParseTuple(arguments, "Sp", &order, &has_own_method))
        return NULL;
    caller->order_length = Py_MIN((size_t)PyBytes_GET_SIZE(order), sizeof caller->order);
    memcpy(caller->order, PyBytes_AS_STRING(order), caller->order_length);
    caller->has_own_method = has_own_method;
    Py_RETURN_NONE;
}

static int traverse(PyObject *self, visitproc visit, void *arg)
{
    Py_VISIT(((struct caller *)self)->handle);
    Py_VISIT(((struct caller *)self)->quick);
    Py_VISIT(((struct caller *)self)->thorough);
    Py_VISIT(((struct caller *)self)->function);
    return 0;
}

static void destroy(PyObject *self)
{
    PyObject_GC_UnTrack(self);
    clear(self);
    Py_TYPE(self)->tp_free(self);
}

static PyMethodDef methods[] = {
    {"_use", use, METH_VARARGS, NULL}, {"_screen_calls", screen_calls, METH_VARARGS, NULL}, {0}};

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
