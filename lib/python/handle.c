/* Opens, describes and closes a table for Python. */
#include "lib/python/handle.h"

#include <structmember.h>

#include "lib/python/callback.h"
#include "rankfs_config.h"

/* Preloading could not be interrupted, and would run a callback on other threads. */
enum { FLAGS = RANKFS_NO_PRELOAD };

/* Each type's letter in Python's modules struct and array. */
static const char *const formats[] = {
    [RANKFS_FLOAT32] = "f", [RANKFS_FLOAT64] = "d", [RANKFS_UINT8] = "B",
    [RANKFS_UINT16] = "H",  [RANKFS_UINT32] = "I",  [RANKFS_INT32] = "i",
    [RANKFS_INT8] = "b",    [RANKFS_INT16] = "h",   [RANKFS_INT64] = "q",
};

static struct handle *new_handle(bool recheck)
{
    struct handle *handle = (struct handle *)PyType_GenericAlloc(&handle_type, 0);

    if (handle) {
        handle->forks = forks;
        handle->recheck = recheck;
        pthread_mutex_init(&handle->lock, NULL);
    }
    return handle;
}

static PyObject *finish_opening(struct handle *handle, const struct rankfs_error *error)
{
    if (handle->table) {
        handle->shape = rankfs_shape_of(handle->table);
        rankfs_on_notice(handle->table, handle_save_notice, handle);
        if (handle_warn(handle))
            return (PyObject *)handle;
    } else {
        raise_error(error);
    }
    Py_DECREF(handle);
    return NULL;
}

PyObject *handle_open_config(PyObject *module, PyObject *arguments)
{
    const char *path, *grid;
    struct rankfs_error error;
    int recheck = false;

    (void)module;
    if (!PyArg_ParseTuple(arguments, "yz|p", &path, &grid, &recheck))
        return NULL;
    struct handle *handle = new_handle(recheck);
    if (!handle)
        return NULL;
    PyThreadState *thread = PyEval_SaveThread();
    handle->table = rankfs_open_config(path, grid, FLAGS | (recheck ? RANKFS_RECHECK : 0), &error);
    PyEval_RestoreThread(thread);
    return finish_opening(handle, &error);
}

PyObject *handle_open_settings(PyObject *module, PyObject *arguments)
{
    struct rankfs_grid base = {sizeof base, .callback = callback_compute};
    struct rankfs_error error;
    struct handle *handle = NULL;
    PyObject *given, *inputs;
    int compute, recheck;

    (void)module;
    if (!PyArg_ParseTuple(arguments, "syO!ppO", &base.name, &base.directory, &PyTuple_Type, &given,
                          &compute, &recheck, &inputs))
        return NULL;
    const Py_ssize_t count = PyTuple_GET_SIZE(given);
    struct rankfs_setting *settings = PyMem_Calloc(count + 1, sizeof *settings);
    if (!settings)
        return PyErr_NoMemory();

    Py_ssize_t i = 0;
    while (i < count && PyArg_ParseTuple(PyTuple_GET_ITEM(given, i), "zsy", &settings[i].group,
                                         &settings[i].key, &settings[i].value))
        i++;
    if (i == count)
        handle = new_handle(recheck);
    if (handle && PyObject_TypeCheck(inputs, &inputs_type)) {
        handle->inputs = (struct python_inputs *)object_retain(inputs);
        base.inputs = handle->inputs->inputs;
    }
    if (handle) {
        PyThreadState *thread = PyEval_SaveThread();

        base.context = handle;
        handle->table = rankfs_open_settings(
            &base, settings, count,
            FLAGS | (compute ? 0 : RANKFS_NO_COMPUTE) | (recheck ? RANKFS_RECHECK : 0), &error);
        PyEval_RestoreThread(thread);
    }
    PyMem_Free(settings);
    return handle ? finish_opening(handle, &error) : NULL;
}

/* Closing may reveal that a command printed a line too many, so notices are passed on here too. */
static void close_table(struct handle *handle)
{
    PyThreadState *thread = PyEval_SaveThread();
    PyObject *type, *value, *traceback;

    rankfs_close(handle->table);
    PyEval_RestoreThread(thread);
    PyErr_Fetch(&type, &value, &traceback);
    if (!handle_warn(handle))
        PyErr_WriteUnraisable(NULL);
    PyErr_Restore(type, value, traceback);
}

static int traverse(PyObject *self, visitproc visit, void *arg)
{
    Py_VISIT(((struct handle *)self)->guards_alone);
    Py_VISIT(((struct handle *)self)->guards_in_company);
    return 0;
}

static int clear(PyObject *self)
{
    Py_CLEAR(((struct handle *)self)->guards_alone);
    Py_CLEAR(((struct handle *)self)->guards_in_company);
    return 0;
}

static void destroy(PyObject *self)
{
    PyObject_GC_UnTrack(self);
    clear(self);
    /* A child leaves its parent's table alone: a thread that is gone may have been inside it. */
    if (((struct handle *)self)->forks == forks)
        close_table((struct handle *)self);
    Py_XDECREF(((struct handle *)self)->inputs);
    Py_TYPE(self)->tp_free(self);
}

/* A long axis has too many points to list, so it gives what they are made from. */
static PyObject *describe_points(const struct rankfs_group *group)
{
    if (group->points)
        return numbers_tuple(group->points, group->columns, PyFloat_FromDouble);
    return Py_BuildValue("{sdsdsn}", "_near", group->range[0], "_far", group->range[1], "_columns",
                         group->columns);
}

static PyObject *describe_group(const struct rankfs_shape *shape, const struct rankfs_group *group)
{
    const bool is_exact = shape->method == RANKFS_ONGRID || group->method == RANKFS_ONGRID;
    const bool has_lead = group->lead != RANKFS_LEAD_FREE;
    const bool takes_only_points =
        shape->method == RANKFS_ONGRID && !has_lead && group->tail == RANKFS_TAIL_STRICT;

    return Py_BuildValue("(NnNNn)nN", PyUnicode_DecodeFSDefault(group->name), group->depth,
                         describe_points(group), PyBool_FromLong(group->ordered != 0),
                         group->repeats, is_exact ? 0 : group->depth - has_lead,
                         PyBool_FromLong(takes_only_points));
}

static PyObject *get_shape(PyObject *self, void *unused)
{
    const struct handle *handle = (struct handle *)self;
    const struct rankfs_shape *shape = handle->shape;
    PyObject *groups = PyTuple_New((Py_ssize_t)shape->group_count);

    (void)unused;
    for (size_t g = 0; groups && g < shape->group_count; g++)
        tuple_fill(&groups, (Py_ssize_t)g,
                   describe_group(shape, rankfs_group_of(handle->table, g)));
    return Py_BuildValue(
        "NKnnNsNNN", PyUnicode_DecodeFSDefault(shape->name), (unsigned long long)shape->entries,
        shape->depth, shape->outputs, PyBool_FromLong(shape->each != 0), formats[shape->type],
        PyBool_FromLong(shape->preload != 0), PyBool_FromLong(shape->sparse != 0), groups);
}

static PyObject *get_progress(PyObject *self, void *unused)
{
    const struct handle *handle = (struct handle *)self;
    size_t sweeps;
    double change;
    const size_t size = rankfs_circle_in_hand(handle->table, &sweeps, &change);

    (void)unused;
    return Py_BuildValue(
        "K(nnd)(KKd)", (unsigned long long)rankfs_ready(handle->table), (Py_ssize_t)size,
        (Py_ssize_t)sweeps, change, (unsigned long long)handle->search.calls,
        (unsigned long long)handle->search.expected_calls, (double)handle->search.error);
}

static PyObject *get_known_error(PyObject *self, void *unused)
{
    (void)unused;
    return PyFloat_FromDouble(rankfs_known_error(table_of(self)));
}

static PyObject *get_inherited(PyObject *self, void *unused)
{
    (void)unused;
    return PyBool_FromLong(((struct handle *)self)->forks != forks);
}

static PyObject *get_is_asking(PyObject *self, void *unused)
{
    (void)unused;
    return PyBool_FromLong(call_on((struct handle *)self) != NULL);
}

static PyObject *get_filled(PyObject *self, void *unused)
{
    (void)unused;
    return PyBool_FromLong(((struct handle *)self)->values != NULL);
}

static PyObject *get_stored(PyObject *self, void *unused)
{
    (void)unused;
    return PyLong_FromUnsignedLongLong(rankfs_stored(table_of(self)));
}

static PyObject *get_path(PyObject *self, void *unused)
{
    const char *path = rankfs_store_path(table_of(self));

    (void)unused;
    return path ? PyUnicode_DecodeFSDefault(path) : Py_BuildValue("");
}

static PyObject *get_note(PyObject *self, void *unused)
{
    (void)unused;
    return Py_BuildValue("z", rankfs_note(table_of(self)));
}

static int export_values(PyObject *self, Py_buffer *view, int flags)
{
    const struct handle *handle = (struct handle *)self;

    if (handle->values)
        return PyBuffer_FillInfo(view, self, (void *)handle->values,
                                 (Py_ssize_t)(handle->shape->entries * handle_entry_size(handle)),
                                 true, flags);
    view->obj = NULL;
    PyErr_SetString(PyExc_BufferError, "the table has not been filled");
    return -1;
}

static PyGetSetDef properties[] = {
    {.name = "shape", .get = get_shape},
    {.name = "progress", .get = get_progress},
    {.name = "known_error", .get = get_known_error},
    {.name = "inherited", .get = get_inherited},
    {.name = "is_asking", .get = get_is_asking},
    {.name = "filled", .get = get_filled},
    {.name = "stored", .get = get_stored},
    {.name = "path", .get = get_path},
    {.name = "note", .get = get_note},
    {0},
};

static PyMemberDef members[] = {
    {"calls", T_PYSSIZET, offsetof(struct handle, calls), READONLY, NULL},
    {"batches", T_PYSSIZET, offsetof(struct handle, batches), READONLY, NULL},
    {"was_alone", T_BOOL, offsetof(struct handle, was_alone), READONLY, NULL},
    {"guards_alone", T_OBJECT, offsetof(struct handle, guards_alone), 0, NULL},
    {"guards_in_company", T_OBJECT, offsetof(struct handle, guards_in_company), 0, NULL},
    {0},
};

PyTypeObject handle_type = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "rankfs._core.Handle",
    .tp_basicsize = sizeof(struct handle),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_GC,
    .tp_traverse = traverse,
    .tp_clear = clear,
    .tp_dealloc = destroy,
    .tp_methods = handle_methods,
    .tp_members = members,
    .tp_getset = properties,
    .tp_as_buffer = &(PyBufferProcs){export_values, NULL},
};
