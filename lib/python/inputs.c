/* The calls of rankfs_inputs.h, as methods. */
#include "lib/python/inputs.h"

#include <structmember.h>

static bool judge(struct python_inputs *inputs, int status, const struct rankfs_error *error)
{
    if (status && !inputs->doubt)
        inputs->doubt = PyUnicode_DecodeFSDefault(error->message);
    return !status && !inputs->doubt;
}

bool inputs_look_again(struct python_inputs *inputs)
{
    struct rankfs_error error;

    return judge(inputs, rankfs_inputs_check(inputs->inputs, &error), &error);
}

bool inputs_confirm(struct python_inputs *inputs)
{
    struct rankfs_error error;

    if (inputs->takes_others) {
        OWNED PyObject *done = PyObject_CallMethod((PyObject *)inputs, "take_others", NULL);

        if (!done)
            return false;
    }
    return judge(inputs, rankfs_inputs_confirm(inputs->inputs, &error), &error);
}

static struct rankfs_inputs *inputs_of(PyObject *self)
{
    return ((struct python_inputs *)self)->inputs;
}

static int begin(PyObject *self, PyObject *arguments, PyObject *keywords)
{
    struct python_inputs *inputs = (struct python_inputs *)self;
    struct rankfs_grid grid = {.size = sizeof grid};
    PyObject *packages, *logs, *environment;
    struct rankfs_error error;
    const char *text;
    int is_watched;

    (void)keywords;
    if (!PyArg_ParseTuple(arguments, "yOOOp", &text, &packages, &logs, &environment, &is_watched))
        return -1;
    const char **lists[] = {strings_of(packages), strings_of(logs), strings_of(environment)};
    grid.logs = lists[1];
    grid.environment = lists[2];
    grid.unwatched = !is_watched;
    inputs->owner = getpid();
    inputs->inputs = rankfs_inputs_create(&grid, text, lists[0], &error);
    for (size_t i = 0; i < Py_ARRAY_LENGTH(lists); i++)
        PyMem_Free(lists[i]);
    if (!inputs->inputs)
        PyErr_SetString(PyExc_OSError, error.message);
    return PyErr_Occurred() ? -1 : 0;
}

static PyObject *hear_open(PyObject *self, PyObject *arguments)
{
    const char *path;
    int flags;

    if (!PyArg_ParseTuple(arguments, "yi", &path, &flags))
        return NULL;
    PyThreadState *thread = PyEval_SaveThread();
    rankfs_inputs_open(inputs_of(self), path, flags);
    PyEval_RestoreThread(thread);
    Py_RETURN_NONE;
}

static void call_with_gil(void *callable)
{
    const PyGILState_STATE state = PyGILState_Ensure();

    Py_XDECREF(PyObject_CallNoArgs(callable));
    PyErr_Clear();
    PyGILState_Release(state);
}

static PyObject *watch(PyObject *self, PyObject *callable)
{
    struct rankfs_error error;
    PyThreadState *thread = PyEval_SaveThread();
    const int status = rankfs_inputs_watch(inputs_of(self), call_with_gil, callable, &error);

    PyEval_RestoreThread(thread);
    return status ? PyErr_Format(PyExc_OSError, "%s", error.message) : Py_BuildValue("");
}

static PyObject *join(PyObject *self, PyObject *other)
{
    struct rankfs_error error;

    if (!PyObject_TypeCheck(other, &inputs_type))
        return PyErr_Format(PyExc_TypeError, "only inputs can be joined");
    const int status = rankfs_inputs_join(inputs_of(self), inputs_of(other), &error);
    return PyBool_FromLong(judge((struct python_inputs *)self, status, &error));
}

static PyObject *confirm(PyObject *self, PyObject *unused)
{
    const bool is_confirmed = inputs_confirm((struct python_inputs *)self);

    (void)unused;
    return PyErr_Occurred() ? NULL : PyBool_FromLong(is_confirmed);
}

static PyObject *move(PyObject *self, PyObject *directory)
{
    const char *path = PyBytes_AsString(directory);

    return path ? PyBool_FromLong(!rankfs_inputs_move(inputs_of(self), path)) : NULL;
}

static PyObject *match(PyObject *self, PyObject *store)
{
    const char *path = PyBytes_AsString(store);

    return path ? PyLong_FromLong(-rankfs_inputs_match(inputs_of(self), path)) : NULL;
}

static void destroy(PyObject *self)
{
    struct python_inputs *inputs = (struct python_inputs *)self;

    if (inputs->owner == getpid()) /* in a child, the threads that it would stop are gone */
        rankfs_inputs_free(inputs->inputs);
    Py_XDECREF(inputs->doubt);
    Py_TYPE(self)->tp_free(self);
}

static PyMethodDef methods[] = {
    {"hear_open", hear_open, METH_VARARGS, NULL},
    {"watch", watch, METH_O, NULL},
    {"join", join, METH_O, NULL},
    {"confirm", confirm, METH_NOARGS, NULL},
    {"move", move, METH_O, NULL},
    {"match", match, METH_O, NULL},
    {0},
};

static PyObject *get_has_files(PyObject *self, void *unused)
{
    (void)unused;
    return PyBool_FromLong(rankfs_inputs_files(inputs_of(self)) > 0);
}

static PyGetSetDef properties[] = {{.name = "has_files", .get = get_has_files}, {0}};

static PyMemberDef members[] = {
    {"doubt", T_OBJECT, offsetof(struct python_inputs, doubt), 0, NULL},
    {"takes_others", T_BOOL, offsetof(struct python_inputs, takes_others), 0, NULL},
    {0},
};

PyTypeObject inputs_type = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "rankfs._core.Inputs",
    .tp_basicsize = sizeof(struct python_inputs),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE,
    .tp_new = PyType_GenericNew,
    .tp_init = begin,
    .tp_dealloc = destroy,
    .tp_methods = methods,
    .tp_members = members,
    .tp_getset = properties,
};
