/* The module's functions that work on a handle's entries by rank, and on its store as a whole. */
#ifndef PYTHON_ENTRIES_H
#define PYTHON_ENTRIES_H

#include <Python.h>

extern PyMethodDef entries_functions[];

#endif
