/* Opens, fills, describes and closes a table for Python. */
#include "lib/python/handle.h"

#include "lib/python/callback.h"
#include "lib/python/column_search.h"
#include "lib/python/compiled.h"
#include "lib/python/evaluation.h"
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

struct filling {
    size_t threads;
    const void *values;
    struct rankfs_error error;
};

static int fill_table(struct python_call *call, void *context)
{
    struct filling *job = context;

    /* A table that maps nothing has no `values`. */
    if (call->handle->recheck)
        return rankfs_build(call->handle->table, job->threads, &job->error);
    return rankfs_fill(call->handle->table, job->threads, &job->values, &job->error);
}

static PyObject *fill(PyObject *self, PyObject *arguments)
{
    struct python_call call = {.handle = (struct handle *)self, .may_be_stopped = true};
    struct filling job = {0};

    if (!PyArg_ParseTuple(arguments, "(Op)n", &call.function, &call.vectorized, &job.threads))
        return NULL;
    if (call_on(call.handle))
        return PyErr_Format(PyExc_RecursionError, "%s cannot fill its own table",
                            call.handle->shape->name);
    if (!call_run(&call, fill_table, &job, &job.error))
        return NULL;
    call.handle->values = job.values;
    Py_RETURN_NONE;
}

static PyObject *guard(PyObject *self, PyObject *arguments)
{
    struct handle *handle = (struct handle *)self;
    PyObject *alone, *in_company;

    if (!PyArg_ParseTuple(arguments, "O!O!", &PyTuple_Type, &alone, &PyTuple_Type, &in_company))
        return NULL;
    Py_INCREF(alone);
    Py_INCREF(in_company);
    Py_XSETREF(handle->guards_alone, alone);
    Py_XSETREF(handle->guards_in_company, in_company);
    Py_RETURN_NONE;
}

static int migrate_store(struct python_call *call, void *error)
{
    return rankfs_migrate(call->handle->table, error);
}

static PyObject *migrate(PyObject *self, PyObject *arguments)
{
    struct python_call call = {.handle = (struct handle *)self};
    struct rankfs_error error;

    if (!PyArg_ParseTuple(arguments, "(Op)", &call.function, &call.vectorized))
        return NULL;
    return call_run(&call, migrate_store, &error, &error) ? Py_BuildValue("") : NULL;
}

static PyObject *interrupt(PyObject *self, PyObject *on)
{
    struct handle *handle = (struct handle *)self;

    handle->stop_requests += on == Py_True ? 1 : -1;
    rankfs_interrupt(handle->table, handle->stop_requests > 0);
    Py_RETURN_NONE;
}

/* For rank() and unrank(), which read their first buffer and fill in their second. */
static PyObject *convert(PyObject *self, PyObject *arguments, bool to_ranks)
{
    const struct rankfs_table *table = ((struct handle *)self)->table;
    Py_buffer keys, ranks;
    struct rankfs_error error;
    size_t depth;

    if (!PyArg_ParseTuple(arguments, "y*w*n", to_ranks ? &keys : &ranks, to_ranks ? &ranks : &keys,
                          &depth))
        return NULL;
    const size_t count = Py_MIN(ranks.len / sizeof(uint64_t),
                                depth ? keys.len / sizeof(uint16_t) / depth : SIZE_MAX);
    PyThreadState *thread = PyEval_SaveThread();
    const int status = to_ranks ? rankfs_rank(table, count, keys.buf, depth, ranks.buf, &error)
                                : rankfs_unrank(table, count, ranks.buf, keys.buf, depth, &error);
    PyEval_RestoreThread(thread);
    PyBuffer_Release(&keys);
    PyBuffer_Release(&ranks);
    return status ? raise_error(&error) : Py_BuildValue("");
}

static PyObject *rank(PyObject *self, PyObject *arguments)
{
    return convert(self, arguments, true);
}

static PyObject *unrank(PyObject *self, PyObject *arguments)
{
    return convert(self, arguments, false);
}

/* A long axis has too many points to list, so it gives what they are made from. */
static PyObject *describe_points(const struct rankfs_group *group)
{
    if (group->points)
        return numbers_tuple(group->points, group->columns, PyFloat_FromDouble);
    return Py_BuildValue("{sdsdsn}", "near", group->range[0], "far", group->range[1], "columns",
                         group->columns);
}

static PyObject *describe_groups(const struct handle *handle)
{
    PyObject *groups = PyTuple_New((Py_ssize_t)handle->shape->group_count);

    for (size_t g = 0; groups && g < handle->shape->group_count; g++) {
        const struct rankfs_group *group = rankfs_group_of(handle->table, g);
        PyObject *described = Py_BuildValue("NnNNn", PyUnicode_DecodeFSDefault(group->name),
                                            group->depth, describe_points(group),
                                            PyBool_FromLong(group->ordered != 0), group->repeats);

        tuple_fill(&groups, (Py_ssize_t)g, described);
    }
    return groups;
}

static PyObject *describe(PyObject *self, PyObject *unused)
{
    const struct handle *handle = (struct handle *)self;
    const struct rankfs_shape *shape = handle->shape;

    (void)unused;
    return Py_BuildValue("NKnnNsNNN", PyUnicode_DecodeFSDefault(shape->name),
                         (unsigned long long)shape->entries, shape->depth, shape->outputs,
                         PyBool_FromLong(shape->each != 0), formats[shape->type],
                         PyBool_FromLong(shape->preload != 0), PyBool_FromLong(shape->sparse != 0),
                         describe_groups(handle));
}

/* How many arguments of each group are interpolated. */
static PyObject *interpolated_groups(PyObject *self, PyObject *unused)
{
    const struct handle *handle = (struct handle *)self;
    PyObject *counts = PyTuple_New((Py_ssize_t)handle->shape->group_count);

    (void)unused;
    for (size_t g = 0; counts && g < handle->shape->group_count; g++) {
        const struct rankfs_group *group = rankfs_group_of(handle->table, g);
        const bool is_exact =
            handle->shape->method == RANKFS_ONGRID || group->method == RANKFS_ONGRID;

        tuple_fill(
            &counts, (Py_ssize_t)g,
            PyLong_FromSize_t(is_exact ? 0 : group->depth - (group->lead != RANKFS_LEAD_FREE)));
    }
    return counts;
}

static PyObject *order_columns(PyObject *self, PyObject *arguments)
{
    struct rankfs_error error;
    PyObject *given, *found = NULL;
    int by_argument;

    if (!PyArg_ParseTuple(arguments, "O!p", &PyTuple_Type, &given, &by_argument))
        return NULL;
    const Py_ssize_t count = PyTuple_GET_SIZE(given);
    const char **names = PyMem_Calloc(count + 1, sizeof *names + sizeof(size_t));
    size_t *order = (size_t *)(names + count);

    if (!names)
        return PyErr_NoMemory();
    for (Py_ssize_t i = 0; !PyErr_Occurred() && i < count; i++)
        names[i] = PyUnicode_AsUTF8(PyTuple_GET_ITEM(given, i));
    if (!PyErr_Occurred())
        found = rankfs_order_columns(((struct handle *)self)->table, names, count, by_argument,
                                     order, &error)
                    ? raise_error(&error)
                    : PyTuple_New(count);
    for (Py_ssize_t i = 0; found && i < count; i++)
        tuple_fill(&found, i, PyLong_FromSize_t(order[i]));
    PyMem_Free(names);
    return found;
}

static PyObject *get_ready(PyObject *self, void *unused)
{
    (void)unused;
    return PyLong_FromUnsignedLongLong(rankfs_ready(((struct handle *)self)->table));
}

static PyObject *get_circle(PyObject *self, void *unused)
{
    size_t sweeps;
    double change;
    const size_t size = rankfs_circle_in_hand(((struct handle *)self)->table, &sweeps, &change);

    (void)unused;
    return Py_BuildValue("nnd", (Py_ssize_t)size, (Py_ssize_t)sweeps, change);
}

static PyObject *get_known_error(PyObject *self, void *unused)
{
    (void)unused;
    return PyFloat_FromDouble(rankfs_known_error(((struct handle *)self)->table));
}

static PyObject *get_filled(PyObject *self, void *unused)
{
    (void)unused;
    return PyBool_FromLong(((struct handle *)self)->values != NULL);
}

static PyObject *get_inherited(PyObject *self, void *unused)
{
    (void)unused;
    return PyBool_FromLong(((struct handle *)self)->forks != forks);
}

static PyObject *get_batches(PyObject *self, void *unused)
{
    (void)unused;
    return PyLong_FromSize_t(((struct handle *)self)->batches);
}

static PyObject *get_takes_points(PyObject *self, void *unused)
{
    const struct handle *handle = (struct handle *)self;
    bool takes_points = handle->shape->method == RANKFS_ONGRID;

    (void)unused;
    for (size_t g = 0; g < handle->shape->group_count; g++)
        takes_points &= rankfs_group_of(handle->table, g)->lead == RANKFS_LEAD_FREE &&
                        rankfs_group_of(handle->table, g)->tail == RANKFS_TAIL_STRICT;
    return PyBool_FromLong(takes_points);
}

static PyObject *get_search(PyObject *self, void *unused)
{
    const struct handle *handle = (struct handle *)self;

    (void)unused;
    return Py_BuildValue("KKd", (unsigned long long)handle->search.calls,
                         (unsigned long long)handle->search.expected_calls,
                         (double)handle->search.error);
}

static PyObject *get_calls(PyObject *self, void *unused)
{
    (void)unused;
    return PyLong_FromSize_t(((struct handle *)self)->calls);
}

static PyObject *get_is_asking(PyObject *self, void *unused)
{
    (void)unused;
    return PyBool_FromLong(call_on((struct handle *)self) != NULL);
}

static PyObject *get_was_alone(PyObject *self, void *unused)
{
    (void)unused;
    return PyBool_FromLong(((struct handle *)self)->was_alone);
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

static PyMethodDef methods[] = {
    {"eval", handle_eval, METH_VARARGS, NULL},
    {"fill", fill, METH_VARARGS, NULL},
    {"rank", rank, METH_VARARGS, NULL},
    {"unrank", unrank, METH_VARARGS, NULL},
    {"describe", describe, METH_NOARGS, NULL},
    {"choose_columns", handle_choose_columns, METH_VARARGS, NULL},
    {"addresses", handle_addresses, METH_NOARGS, NULL},
    {"take_calls", handle_take_calls, METH_VARARGS, NULL},
    {"guard", guard, METH_VARARGS, NULL},
    {"migrate", migrate, METH_VARARGS, NULL},
    {"interpolated_groups", interpolated_groups, METH_NOARGS, NULL},
    {"order_columns", order_columns, METH_VARARGS, NULL},
    {"interrupt", interrupt, METH_O, NULL},
    {0},
};

static PyGetSetDef properties[] = {
    {.name = "ready", .get = get_ready},
    {.name = "filled", .get = get_filled},
    {.name = "inherited", .get = get_inherited},
    {.name = "batches", .get = get_batches},
    {.name = "takes_points", .get = get_takes_points},
    {.name = "search", .get = get_search},
    {.name = "calls", .get = get_calls},
    {.name = "circle", .get = get_circle},
    {.name = "known_error", .get = get_known_error},
    {.name = "is_asking", .get = get_is_asking},
    {.name = "was_alone", .get = get_was_alone},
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
    .tp_methods = methods,
    .tp_getset = properties,
    .tp_as_buffer = &(PyBufferProcs){export_values, NULL},
};
