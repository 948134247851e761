/* Runs the library's search for columns on behalf of Python. */
#include "lib/python/handle.h"

struct choosing {
    struct handle *handle; /* that the search is given */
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

static void note_progress(void *context, uint64_t calls)
{
    const struct choosing *job = context;

    job->handle->search.calls = calls;
    job->handle->search.expected_calls = job->search.expected_calls;
    job->handle->search.error = job->search.largest_error;
}

PyObject *handle_choose_columns(PyObject *self, PyObject *arguments)
{
    struct python_call call = {.handle = (struct handle *)self};
    struct choosing job = {call.handle, .search = {sizeof job.search, .threads = 1,
                                                   .report = note_progress, .context = &job}};
    unsigned long long kept;
    int sparse;

    if (!PyArg_ParseTuple(arguments, "(Op)dpK", &call.function, &call.vectorized,
                          &job.search.tolerance, &sparse, &kept))
        return NULL;
    job.search.sparse = sparse;
    job.search.kept = kept;
    if (!call_run(&call, run_choosing, &job, &job.error))
        return NULL;

    const size_t count = call.handle->shape->group_count;
    PyObject *columns = PyTuple_New((Py_ssize_t)count);
    for (size_t g = 0; columns && g < count; g++)
        tuple_fill(&columns, (Py_ssize_t)g, PyLong_FromSize_t(job.columns[g]));
    return Py_BuildValue("NN", columns, PyBool_FromLong(job.search.sparse != 0));
}

static int run_taking(struct python_call *call, void *context)
{
    struct choosing *job = context;

    return rankfs_take_calls(call->handle->table, job->handle->table, &job->error);
}

PyObject *handle_take_calls(PyObject *self, PyObject *arguments)
{
    struct python_call call = {.handle = (struct handle *)self, .function = Py_None};
    struct choosing job;

    if (!PyArg_ParseTuple(arguments, "O!", Py_TYPE(self), &job.handle) ||
        !call_run(&call, run_taking, &job, &job.error))
        return NULL;
    Py_RETURN_NONE;
}
