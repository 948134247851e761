/* Reads, puts, forgets and packs the entries of a handle. */
#define PY_SSIZE_T_CLEAN
#include "lib/python/entries.h"

#include "lib/python/handle.h"

static PyObject *about_store(PyObject *module, PyObject *arguments)
{
    struct handle *handle;

    (void)module;
    if (!PyArg_ParseTuple(arguments, "O!", &handle_type, &handle))
        return NULL;
    return Py_BuildValue("yz", rankfs_store_path(handle->table), rankfs_note(handle->table));
}

static PyObject *count_stored(PyObject *module, PyObject *arguments)
{
    struct handle *handle;

    (void)module;
    if (!PyArg_ParseTuple(arguments, "O!", &handle_type, &handle))
        return NULL;
    return PyLong_FromUnsignedLongLong(rankfs_stored(handle->table));
}

static PyObject *key_at(PyObject *module, PyObject *arguments)
{
    uint32_t key[RANKFS_MAX_DEPTH];
    struct rankfs_error error;
    unsigned long long rank;
    struct handle *handle;

    (void)module;
    if (!PyArg_ParseTuple(arguments, "O!K", &handle_type, &handle, &rank))
        return NULL;
    const size_t depth = handle->shape->depth;
    if (rankfs_unrank_wide(handle->table, rank, key, depth, &error))
        return raise_error(&error);
    PyObject *columns = PyTuple_New((Py_ssize_t)depth);
    for (size_t i = 0; columns && i < depth; i++)
        tuple_fill(&columns, (Py_ssize_t)i, PyLong_FromUnsignedLong(key[i]));
    return columns;
}

static PyObject *is_stored(PyObject *module, PyObject *arguments)
{
    struct handle *handle;
    Py_buffer row;

    (void)module;
    if (!PyArg_ParseTuple(arguments, "O!y*", &handle_type, &handle, &row))
        return NULL;
    const size_t length = row.len / sizeof(double), outputs = handle_answers(handle, length);
    double *values = PyMem_Calloc(outputs, sizeof *values);
    const int status = values ? rankfs_peek(handle->table, 1, row.buf, length, values, outputs,
                                            RANKFS_DEFAULT, NULL)
                              : -ENOMEM;

    PyMem_Free(values);
    PyBuffer_Release(&row);
    if (status == -ENOMEM)
        return PyErr_NoMemory();
    return PyBool_FromLong(status == 0 || status == -ERANGE); /* that is an int64 past 2^53 */
}

static PyObject *read_stored(PyObject *module, PyObject *arguments)
{
    uint8_t present[RANKFS_MAX_TRANSFER];
    unsigned long long first;
    struct rankfs_error error;
    struct handle *handle;

    (void)module;
    if (!PyArg_ParseTuple(arguments, "O!K", &handle_type, &handle, &first))
        return NULL;
    const size_t count = Py_MIN(RANKFS_MAX_TRANSFER, handle->shape->entries - first);
    OWNED PyObject *values =
        PyByteArray_FromStringAndSize(NULL, (Py_ssize_t)(count * handle_entry_size(handle)));
    if (!values)
        return NULL;
    memset(PyByteArray_AS_STRING(values), 0, count * handle_entry_size(handle));
    if (rankfs_read_stored(handle->table, first, count, PyByteArray_AS_STRING(values), present,
                           &error))
        return raise_error(&error);
    return Py_BuildValue("Oy#", values, present, (Py_ssize_t)count);
}

static PyObject *put(PyObject *module, PyObject *arguments)
{
    const char *values, *present;
    unsigned long long first;
    struct rankfs_error error;
    struct handle *handle;
    Py_ssize_t size, count;

    (void)module;
    if (!PyArg_ParseTuple(arguments, "O!Ky#y#", &handle_type, &handle, &first, &values, &size,
                          &present, &count))
        return NULL;
    if ((size_t)size != count * handle_entry_size(handle))
        return PyErr_Format(PyExc_SystemError, "the values have the wrong size");
    if (rankfs_put(handle->table, rankfs_generation(handle->table), first, count, values,
                   (const uint8_t *)present, &error))
        return raise_error(&error);
    return handle_warn(handle) ? Py_BuildValue("") : NULL;
}

static PyObject *forget(PyObject *module, PyObject *arguments)
{
    unsigned long long first, count;
    struct rankfs_error error;
    struct handle *handle;

    (void)module;
    if (!PyArg_ParseTuple(arguments, "O!KK", &handle_type, &handle, &first, &count))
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

static PyObject *compute_span(PyObject *module, PyObject *arguments)
{
    struct python_call call = {0};
    struct span_job job;

    (void)module;
    if (!PyArg_ParseTuple(arguments, "O!(Op)Kn", &handle_type, &call.handle, &call.function,
                          &call.vectorized, &job.first, &job.count))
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

static PyObject *pack(PyObject *module, PyObject *arguments)
{
    struct python_call call = {.function = Py_None};
    struct pack_job job;

    (void)module;
    if (!PyArg_ParseTuple(arguments, "O!ypd", &handle_type, &call.handle, &job.path,
                          &job.is_partial, &job.most_error))
        return NULL;
    return call_run(&call, write_pack, &job, &job.error) ? Py_BuildValue("") : NULL;
}

PyMethodDef entries_functions[] = {
    {"about_store", about_store, METH_VARARGS, NULL},
    {"count_stored", count_stored, METH_VARARGS, NULL},
    {"key_at", key_at, METH_VARARGS, NULL},
    {"is_stored", is_stored, METH_VARARGS, NULL},
    {"read_stored", read_stored, METH_VARARGS, NULL},
    {"put", put, METH_VARARGS, NULL},
    {"forget", forget, METH_VARARGS, NULL},
    {"compute_span", compute_span, METH_VARARGS, NULL},
    {"pack", pack, METH_VARARGS, NULL},
    {0},
};
