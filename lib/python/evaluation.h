/* Answering rows of arguments through the library: their values, gradients or Hessians. */
#ifndef PYTHON_EVALUATION_H
#define PYTHON_EVALUATION_H

#include "lib/python/handle.h"

/* Handle.eval(), which rankfs/_core.pyi describes. */
PyObject *handle_eval(PyObject *self, PyObject *arguments);

/* A converter for "O&", from a method's name or None to an enum rankfs_method. */
int read_method(PyObject *name, void *method);

/*
 * Answers one row from stored entries, into doubles or int64_t as the table has it. Returns false,
 * with no exception set, if it cannot.
 */
static inline bool handle_peek(const struct handle *handle, const double *row, size_t length,
                               void *values, size_t outputs, enum rankfs_method method)
{
    if (handle_has_integers(handle))
        return !rankfs_peek_integers(handle->table, 1, row, length, values, outputs, method, NULL);
    return !rankfs_peek(handle->table, 1, row, length, values, outputs, method, NULL);
}

/*
 * Answers one row, into doubles or int64_t as the table has it, with `function` as Handle.eval()
 * takes it. Returns false with an exception set.
 */
bool handle_answer_row(struct handle *handle, PyObject *function, const double *row, size_t length,
                       void *values, enum rankfs_method method);

#endif
