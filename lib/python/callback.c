/* Runs a Python function on the library's batches of rows, and reads what it returns. */
#include "lib/python/callback.h"

#include "lib/python/clock.h"

/* Sets `integer` only for an int that fits. The library judges any other result by its double. */
static void read_integer(PyObject *result, int64_t *integer)
{
    OWNED PyObject *whole = PyIndex_Check(result) ? PyNumber_Index(result) : NULL;
    int overflow = 0;
    const int64_t read = whole ? PyLong_AsLongLongAndOverflow(whole, &overflow) : 0;

    if (whole && !overflow)
        *integer = read;
    PyErr_Clear();
}

static bool read_result(struct handle *handle, PyObject *result, const struct rankfs_batch *batch,
                        size_t row, PyObject *arguments)
{
    const size_t outputs = batch->outputs;
    double *values = batch->values + row * outputs;
    const char *name = handle->shape->name;
    const bool is_text = PyUnicode_Check(result) || PyBytes_Check(result);
    /* An array of no dimensions passes for a sequence, but has no length. */
    const bool several = !is_text && PySequence_Check(result) && PySequence_Size(result) >= 0;

    PyErr_Clear();
    if (!several && !PyNumber_Check(result))
        return PyErr_Format(PyExc_TypeError,
                            "%s%R returned %.100R, which is not a number or a sequence of them",
                            name, arguments, result);
    OWNED PyObject *items = several ? PySequence_Tuple(result) : PyTuple_Pack(1, result);
    if (items && (size_t)PyTuple_GET_SIZE(items) != outputs)
        return PyErr_Format(PyExc_ValueError,
                            "%s%R returned %zd value(s), and `outputs` asks for %zu", name,
                            arguments, PyTuple_GET_SIZE(items), outputs);
    if (!items || !numbers_read(PySequence_Fast_ITEMS(items), outputs, values))
        return false;
    for (size_t k = 0; batch->integers && k < outputs; k++)
        read_integer(PyTuple_GET_ITEM(items, k), batch->integers + row * outputs + k);
    return true;
}

/* The caller of a recursive function did not choose the arguments at which it failed. */
static void note_arguments(const char *name, PyObject *arguments)
{
    PyObject *type, *value, *traceback;

    PyErr_Fetch(&type, &value, &traceback);
    PyErr_NormalizeException(&type, &value, &traceback);
    /* Before Python 3.11 there are no notes. */
    OWNED PyObject *noted = PyObject_CallMethod(
        value, "add_note", "N", PyUnicode_FromFormat("while computing %s%R", name, arguments));
    (void)noted;
    PyErr_Restore(type, value, traceback);
}

static bool guards_hold(const struct python_call *call)
{
    const struct handle *handle = call->handle;

    if (handle_guards_hold(handle, call_is_alone(call)) &&
        (!handle->inputs || inputs_confirm(handle->inputs)))
        return true;
    if (!PyErr_Occurred())
        PyErr_Format(unsettled_error,
                     "something that %s uses was changed while it was computing. If the values do "
                     "not depend on that, put its name in ignore=[...]",
                     handle->shape->name);
    return false;
}

/* Stores the rows that were finished before a failure, whose exception stays pending. */
static void store_finished(const struct python_call *call, const struct rankfs_batch *batch,
                           size_t rows)
{
    PyObject *type, *value, *traceback;

    PyErr_Fetch(&type, &value, &traceback);
    if (rows && guards_hold(call))
        batch->done(batch, rows);
    PyErr_Restore(type, value, traceback);
}

static bool compute_row(const struct python_call *call, const struct rankfs_batch *batch,
                        size_t row)
{
    struct handle *handle = call->handle;
    OWNED PyObject *arguments =
        numbers_tuple(batch->arguments + row * batch->depth, batch->depth, exact_number);
    OWNED PyObject *result = arguments ? PyObject_Call(call->function, arguments, NULL) : NULL;

    if (arguments && !result && handle->shape->recursive && !call->ask_failed &&
        PyErr_ExceptionMatches(PyExc_Exception))
        note_arguments(handle->shape->name, arguments);
    return result && read_result(handle, result, batch, row, arguments);
}

/* Finished rows are stored as time passes, since the next may take a day, or fail. */
static bool compute_each(const struct python_call *call, const struct rankfs_batch *batch)
{
    enum { WORK_TO_STORING = 10 }; /* the guards may be slow to check */
    int64_t store_after = coarse_clock();

    for (size_t row = 0; row < batch->count; row++) {
        const int64_t now = row ? coarse_clock() : store_after;

        if (now > store_after) {
            if (!guards_hold(call) || batch->done(batch, row))
                return false;
            store_after = now + (coarse_clock() - now) * WORK_TO_STORING;
        }
        if (!compute_row(call, batch, row)) {
            store_finished(call, batch, row);
            return false;
        }
    }
    return true;
}

/* The function gets a copy of the rows, since it may keep them or write to them. */
static bool compute_together(const struct python_call *call, const struct rankfs_batch *batch)
{
    const size_t size = batch->count * batch->outputs * sizeof(double);
    OWNED PyObject *result = PyObject_CallFunction(
        call->function, "NnnO",
        PyByteArray_FromStringAndSize((const char *)batch->arguments,
                                      (Py_ssize_t)(batch->count * batch->depth * sizeof(double))),
        (Py_ssize_t)batch->depth, (Py_ssize_t)batch->outputs, batch->integers ? Py_True : Py_False);
    Py_buffer values;

    if (!result || PyObject_GetBuffer(result, &values, PyBUF_ND | PyBUF_FORMAT))
        return false;
    const bool fits = (size_t)values.len == size;
    const bool are_integers = batch->integers && !strchr(values.format, 'd');
    if (fits)
        memcpy(are_integers ? (void *)batch->integers : batch->values, values.buf, size);
    PyBuffer_Release(&values);
    return fits || PyErr_Format(PyExc_SystemError, "a batch's values have the wrong size");
}

static bool compute_rows(const struct python_call *call, const struct rankfs_batch *batch)
{
    return call->vectorized ? compute_together(call, batch) : compute_each(call, batch);
}

int callback_compute(const struct rankfs_batch *batch)
{
    struct python_call *call = call_innermost();

    if (!call || call->handle != batch->context) {
        snprintf(batch->message, batch->message_size, "it was called from another thread");
        return -1;
    }
    PyEval_RestoreThread(call->thread);
    call->handle->batches++;
    call->batch = batch;
    call->ask_failed = false;
    const bool had_failed = PyErr_Occurred();
    const bool done = !had_failed && compute_rows(call, batch) && guards_hold(call);
    call->batch = NULL;
    /* callback_ask() raised only to end the function. The library knows why, and may try again. */
    if (!done && (call->ask_failed || (!had_failed && batch->done(batch, 0) == -EINPROGRESS)) &&
        (PyErr_ExceptionMatches(PyExc_Exception) || PyErr_ExceptionMatches(deferred_error)))
        PyErr_Clear();
    call_resume(call);
    PyEval_SaveThread();
    return !done;
}

bool callback_ask(struct python_call *call, size_t count, const double *arguments, size_t length,
                  void *values, enum rankfs_method method)
{
    const struct rankfs_shape *shape = call->handle->shape;

    if (method && method != shape->method)
        return PyErr_Format(PyExc_ValueError, "%s can call itself only with its grid's own method",
                            shape->name);
    const struct rankfs_batch *batch = call->batch;

    call_resume(call);
    const int status = handle_has_integers(call->handle)
                           ? batch->ask_integers(batch, count, arguments, length, values)
                           : batch->ask(batch, count, arguments, length, values);

    if (!status)
        return true;
    call->ask_failed = true;
    if (status == -EINPROGRESS) {
        PyErr_SetNone(deferred_error);
        return false;
    }
    return PyErr_Format(PyExc_OSError, "%s cannot have that value of its own table", shape->name);
}
