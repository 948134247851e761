/* What the functions of compiled() call. They run with no GIL. */
#ifndef PYTHON_COMPILED_H
#define PYTHON_COMPILED_H

#include "lib/python/call.h"

/* The table; the calls that look up values, integers and gradients; and the one for a refusal. */
PyObject *handle_addresses(PyObject *self, PyObject *unused);

#endif
