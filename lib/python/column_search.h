/* Handle.choose_columns(): the library's search for the columns that meet a tolerance. */
#ifndef PYTHON_COLUMN_SEARCH_H
#define PYTHON_COLUMN_SEARCH_H

#include "lib/python/call.h"

/* rankfs/_core.pyi describes its arguments and its result. */
PyObject *handle_choose_columns(PyObject *self, PyObject *arguments);
PyObject *handle_take_calls(PyObject *self, PyObject *arguments);

#endif
