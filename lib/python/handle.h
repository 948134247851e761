/* The type Handle: an open table, with a method for each call of the library. */
#ifndef PYTHON_HANDLE_H
#define PYTHON_HANDLE_H

#include "lib/python/call.h"
#include "lib/python/result_kind.h"

extern PyTypeObject handle_type;

/* The module's functions that make one. */
PyObject *handle_open_config(PyObject *module, PyObject *arguments);
PyObject *handle_open_settings(PyObject *module, PyObject *arguments);

/* Its methods are in handle_methods.c, but for these, in column_search.c and compiled.c. */
extern PyMethodDef handle_methods[];
PyObject *handle_choose_columns(PyObject *self, PyObject *arguments);
PyObject *handle_take_calls(PyObject *self, PyObject *arguments);
PyObject *handle_addresses(PyObject *self, PyObject *unused);

static inline struct rankfs_table *table_of(PyObject *handle)
{
    return ((struct handle *)handle)->table;
}

/* The bytes of one stored entry. */
static inline size_t handle_entry_size(const struct handle *handle)
{
    return handle->shape->outputs * result_value_size(handle->shape->type);
}

/* How many values answer a row of `length` arguments. */
static inline size_t handle_answers(const struct handle *handle, size_t length)
{
    return handle->shape->each ? length : handle->shape->outputs;
}

#endif
