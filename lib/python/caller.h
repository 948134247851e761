/*
 * The type Caller, the base of a Python table. It answers a call of plain numbers itself if the
 * entries are stored or its function is known to be unchanged, and passes every other to the method
 * `_answer`.
 */
#ifndef PYTHON_CALLER_H
#define PYTHON_CALLER_H

#include <Python.h>

extern PyTypeObject caller_type;

#endif
