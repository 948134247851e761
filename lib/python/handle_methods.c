/* The methods of a Handle, which rankfs/_core.pyi describes. Each makes one call of the library. */
#define PY_SSIZE_T_CLEAN
#include "lib/python/evaluation.h"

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
    const struct rankfs_table *table = table_of(self);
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

static PyObject *order_columns(PyObject *self, PyObject *arguments)
{
    struct rankfs_error error;
    PyObject *given;
    Py_buffer order;
    int by_argument;

    if (!PyArg_ParseTuple(arguments, "Opw*", &given, &by_argument, &order))
        return NULL;
    const char **names = strings_of(given);
    if (names && rankfs_order_columns(table_of(self), names, order.len / sizeof(size_t),
                                      by_argument, order.buf, &error))
        raise_error(&error);
    PyMem_Free(names);
    PyBuffer_Release(&order);
    return PyErr_Occurred() ? NULL : Py_BuildValue("");
}

static PyObject *key_at(PyObject *self, PyObject *arguments)
{
    const size_t depth = ((struct handle *)self)->shape->depth;
    uint32_t key[RANKFS_MAX_DEPTH];
    struct rankfs_error error;
    unsigned long long rank;

    if (!PyArg_ParseTuple(arguments, "K", &rank))
        return NULL;
    if (rankfs_unrank_wide(table_of(self), rank, key, depth, &error))
        return raise_error(&error);
    PyObject *columns = PyTuple_New((Py_ssize_t)depth);
    for (size_t i = 0; columns && i < depth; i++)
        tuple_fill(&columns, (Py_ssize_t)i, PyLong_FromUnsignedLong(key[i]));
    return columns;
}

static PyObject *has_row(PyObject *self, PyObject *row)
{
    const struct handle *handle = (struct handle *)self;
    const size_t length = PyBytes_GET_SIZE(row) / sizeof(double);
    AUTO_ROOM struct room room;
    void *values = room_take(&room, handle_answers(handle, length));

    if (!values)
        return NULL;
    const int status =
        handle_peek(handle, (const void *)PyBytes_AS_STRING(row), length, values, RANKFS_DEFAULT);
    if (status == -ENOMEM)
        return PyErr_NoMemory();
    return PyBool_FromLong(!status || status == -ERANGE); /* that is a fraction, under int64 */
}

/* For read_stored() and put(). */
static PyObject *transfer(PyObject *self, PyObject *arguments, bool is_put)
{
    struct handle *handle = (struct handle *)self;
    struct rankfs_error error;
    unsigned long long first;
    Py_buffer values, present;

    if (!PyArg_ParseTuple(arguments, is_put ? "Ky*y*" : "Kw*w*", &first, &values, &present))
        return NULL;
    if ((size_t)values.len != present.len * handle_entry_size(handle))
        PyErr_SetString(PyExc_SystemError, "the values have the wrong size");
    else if (is_put ? rankfs_put(handle->table, rankfs_generation(handle->table), first,
                                 present.len, values.buf, present.buf, &error)
                    : rankfs_read_stored(handle->table, first, present.len, values.buf, present.buf,
                                         &error))
        raise_error(&error);
    PyBuffer_Release(&values);
    PyBuffer_Release(&present);
    return !PyErr_Occurred() && handle_warn(handle) ? Py_BuildValue("") : NULL;
}

static PyObject *read_stored(PyObject *self, PyObject *arguments)
{
    return transfer(self, arguments, false);
}

static PyObject *put(PyObject *self, PyObject *arguments)
{
    return transfer(self, arguments, true);
}

static PyObject *forget(PyObject *self, PyObject *arguments)
{
    struct handle *handle = (struct handle *)self;
    unsigned long long first = 0, count = handle->shape->entries;
    struct rankfs_error error;

    if (!PyArg_ParseTuple(arguments, "|KK", &first, &count))
        return NULL;
    if (rankfs_forget(handle->table, first, count, &error))
        return raise_error(&error);
    handle->values = NULL;
    Py_RETURN_NONE;
}

struct span_job {
    unsigned long long first;
    Py_ssize_t count;
    void *values;
    struct rankfs_error error;
};

static int read_span(struct python_call *call, void *context)
{
    const struct rankfs_shape *shape = call->handle->shape;
    struct span_job *job = context;

    return rankfs_read(call->handle->table, job->first, job->count, job->values, shape->outputs,
                       shape->type, &job->error);
}

static PyObject *compute_span(PyObject *self, PyObject *arguments)
{
    struct python_call call = {.handle = (struct handle *)self};
    struct span_job job;

    if (!PyArg_ParseTuple(arguments, "(Op)Kn", &call.function, &call.vectorized, &job.first,
                          &job.count))
        return NULL;
    job.values = PyMem_Calloc(job.count, handle_entry_size(call.handle));
    if (!job.values)
        return PyErr_NoMemory();
    const bool done = call_run(&call, read_span, &job, &job.error);
    PyMem_Free(job.values);
    return done ? Py_BuildValue("") : NULL;
}

struct pack_job {
    const char *path;
    int is_partial;
    double most_error;
    struct rankfs_error error;
};

static int write_pack(struct python_call *call, void *context)
{
    struct pack_job *job = context;

    return rankfs_pack(call->handle->table, job->path, job->is_partial ? RANKFS_PACK_PARTIAL : 0,
                       job->most_error, &job->error);
}

static PyObject *pack(PyObject *self, PyObject *arguments)
{
    struct python_call call = {.handle = (struct handle *)self, .function = Py_None};
    struct pack_job job;

    if (!PyArg_ParseTuple(arguments, "ypd", &job.path, &job.is_partial, &job.most_error))
        return NULL;
    return call_run(&call, write_pack, &job, &job.error) ? Py_BuildValue("") : NULL;
}

PyMethodDef handle_methods[] = {
    {"eval", handle_eval, METH_VARARGS, NULL},
    {"fill", fill, METH_VARARGS, NULL},
    {"migrate", migrate, METH_VARARGS, NULL},
    {"interrupt", interrupt, METH_O, NULL},
    {"rank", rank, METH_VARARGS, NULL},
    {"unrank", unrank, METH_VARARGS, NULL},
    {"order_columns", order_columns, METH_VARARGS, NULL},
    {"key_at", key_at, METH_VARARGS, NULL},
    {"has_row", has_row, METH_O, NULL},
    {"read_stored", read_stored, METH_VARARGS, NULL},
    {"put", put, METH_VARARGS, NULL},
    {"forget", forget, METH_VARARGS, NULL},
    {"compute_span", compute_span, METH_VARARGS, NULL},
    {"pack", pack, METH_VARARGS, NULL},
    {"choose_columns", handle_choose_columns, METH_VARARGS, NULL},
    {"take_calls", handle_take_calls, METH_VARARGS, NULL},
    {"addresses", handle_addresses, METH_NOARGS, NULL},
    {0},
};
