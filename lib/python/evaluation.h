/* Answering rows of arguments through the library: their values, gradients or Hessians. */
#ifndef PYTHON_EVALUATION_H
#define PYTHON_EVALUATION_H

#include "lib/python/handle.h"

/* Handle.eval(), which rankfs/_core.pyi describes. */
PyObject *handle_eval(PyObject *self, PyObject *arguments);

/* A converter for "O&", from a method's name or None to an enum rankfs_method. */
int read_method(PyObject *name, void *method);

/* rankfs_peek() for one row, into doubles or int64_t as the table has it. */
static inline int handle_peek(const struct handle *handle, const double *row, size_t length,
                              void *values, enum rankfs_method method)
{
    const size_t outputs = handle_answers(handle, length);

    if (handle_has_integers(handle))
        return rankfs_peek_integers(handle->table, 1, row, length, values, outputs, method, NULL);
    return rankfs_peek(handle->table, 1, row, length, values, outputs, method, NULL);
}

#endif
