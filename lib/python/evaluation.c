/* Passes rows from Python's buffers to the library, and the answers back. */
#include "lib/python/evaluation.h"

#include <sys/mman.h>

#include "lib/python/callback.h"

int read_method(PyObject *name, void *method)
{
    static const char *const names[] = {"nearest", "linear", "quadratic", "ongrid",
                                        "exact",   "cubic",  "chebyshev"};
    enum rankfs_method *found = method;

    *found = RANKFS_DEFAULT;
    for (size_t i = 0; !*found && PyUnicode_Check(name) && i < Py_ARRAY_LENGTH(names); i++)
        if (PyUnicode_CompareWithASCIIString(name, names[i]) == 0)
            *found = RANKFS_NEAREST + i;
    return *found || name == Py_None ||
           PyErr_Format(PyExc_ValueError,
                        "`method` must be nearest, linear, quadratic, cubic, chebyshev, ongrid or "
                        "exact, not %R",
                        name);
}

struct evaluation {
    Py_buffer rows, values;
    size_t count, length;
    enum rankfs_method method;
    int order;        /* 0 for values, 1 for gradients and 2 for Hessians */
    Py_ssize_t first; /* the number that messages give the first row, or -1 for none */
    struct rankfs_error error;
};

/* A new array has no pages yet, and one request for them all is cheaper than a fault for each. */
static void take_pages(const Py_buffer *buffer)
{
#ifdef MADV_POPULATE_WRITE
    enum { FEW_BYTES = 65536 };

    if (buffer->len <= FEW_BYTES)
        return;
    const size_t page = sysconf(_SC_PAGESIZE), size = buffer->len,
                 before = -(uintptr_t)buffer->buf % page;

    if (size > 16 * page)
        madvise((char *)buffer->buf + before, (size - before) / page * page, MADV_POPULATE_WRITE);
#else
    (void)buffer;
#endif
}

static int look_up(const struct handle *handle, struct evaluation *job)
{
    const size_t outputs = handle_answers(handle, job->length);

    if (job->order == 1)
        return rankfs_gradient(handle->table, job->count, job->rows.buf, job->length,
                               job->values.buf, outputs, job->method, &job->error);
    if (job->order == 2)
        return rankfs_hessian(handle->table, job->count, job->rows.buf, job->length,
                              job->values.buf, outputs, job->method, &job->error);
    if (handle_has_integers(handle))
        return rankfs_eval_integers(handle->table, job->count, job->rows.buf, job->length,
                                    job->values.buf, outputs, job->method, &job->error);
    return rankfs_eval(handle->table, job->count, job->rows.buf, job->length, job->values.buf,
                       outputs, job->method, &job->error);
}

static int evaluate(struct python_call *call, void *context)
{
    struct evaluation *job = context;

    take_pages(&job->values);
    const int status = look_up(call->handle, job);
    const struct rankfs_error cause = job->error;

    if (status && job->first >= 0)
        snprintf(job->error.message, sizeof job->error.message, "row %zu: %.480s",
                 job->first + cause.row, cause.message);
    return status;
}

static bool run_evaluation(struct python_call *call, struct evaluation *job)
{
    struct python_call *asker = call_on(call->handle);

    job->count = job->length ? job->rows.len / sizeof(double) / job->length : 1;
    size_t numbers = job->count * handle_answers(call->handle, job->length);
    for (int i = 0; i < job->order; i++)
        numbers *= job->length;
    if (job->order < 0 || job->order > 2 || (size_t)job->values.len != numbers * sizeof(double))
        return PyErr_Format(PyExc_SystemError, "the values have the wrong size");
    if (asker && asker->batch && job->order)
        return PyErr_Format(PyExc_ValueError, "%s cannot ask for its own derivatives",
                            call->handle->shape->name);
    if (asker && asker->batch)
        return callback_ask(asker, job->count, job->rows.buf, job->length, job->values.buf,
                            job->method);
    return call_run(call, evaluate, job, &job->error);
}

PyObject *handle_eval(PyObject *self, PyObject *arguments)
{
    struct python_call call = {.handle = (struct handle *)self};
    struct evaluation job = {0};

    if (!PyArg_ParseTuple(arguments, "(Op)y*nw*O&n|i", &call.function, &call.vectorized, &job.rows,
                          &job.length, &job.values, read_method, &job.method, &job.first,
                          &job.order))
        return NULL;
    const bool done = run_evaluation(&call, &job);
    PyBuffer_Release(&job.rows);
    PyBuffer_Release(&job.values);
    return done ? Py_BuildValue("") : NULL;
}
