/* Runs the library's search for columns on behalf of Python. */
#include "lib/python/column_search.h"

struct choosing {
    struct rankfs_column_search search;
    size_t columns[RANKFS_MAX_DEPTH];
    struct rankfs_error error;
};

static int run_choosing(struct python_call *call, void *context)
{
    struct choosing *job = context;
    const int status = rankfs_choose_columns(call->handle->table, &job->search, job->columns,
                                             call->handle->shape->group_count, &job->error);

    /* The tolerance does not suit the function, and Python calls that a ValueError. */
    if (status == -ERANGE || status == -E2BIG)
        job->error.code = -EINVAL;
    return status;
}

static void note_calls(void *handle, uint64_t calls)
{
    ((struct handle *)handle)->search_calls = calls;
}

PyObject *handle_choose_columns(PyObject *self, PyObject *arguments)
{
    struct python_call call = {.handle = (struct handle *)self};
    struct choosing job = {.search = {sizeof job.search, .report = note_calls, .context = self}};
    unsigned long long most_calls = 0;
    Py_buffer row = {0};

    if (!PyArg_ParseTuple(arguments, "(Op)d|z*K", &call.function, &call.vectorized,
                          &job.search.tolerance, &row, &most_calls))
        return NULL;
    job.search.row = row.buf;
    job.search.length = row.len / sizeof(double);
    job.search.most_calls = most_calls;
    job.search.threads = call.function == Py_None ? 0 : 1;
    const bool done = call_run(&call, run_choosing, &job, &job.error);
    PyBuffer_Release(&row);
    if (!done)
        return NULL;

    const size_t count = call.handle->shape->group_count;
    PyObject *columns = PyTuple_New((Py_ssize_t)count);
    for (size_t g = 0; columns && g < count; g++)
        tuple_fill(&columns, (Py_ssize_t)g, PyLong_FromSize_t(job.columns[g]));
    return Py_BuildValue("NKd", columns, (unsigned long long)job.search.calls,
                         job.search.largest_error);
}
