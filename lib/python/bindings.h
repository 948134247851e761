/*
 * The type Binding. One says how something stood when a function's fingerprint was taken, so that
 * a change is found without taking the fingerprint again. Binding(holder, key) notes:
 *
 *     a dict            a string         its value there, or that it has none
 *     any object        (name,)          its attribute, or that it has none
 *     a cell            None             its content
 *     a function        None             its code, its defaults and its dict
 *     an Inputs         None             how many of them are files, and that none has changed
 *     any other object  None             its class
 *     a container       Ellipsis         its items, with a dict's keys among them
 *     a NumPy array     its item size    its form, and a hash of the memory that it spans
 *     a callable        NotImplemented   what it returns, which must stay equal
 */
#ifndef PYTHON_BINDINGS_H
#define PYTHON_BINDINGS_H

#include "lib/python/objects.h"

extern PyTypeObject binding_type;

/*
 * Takes a tuple of them. This may run Python code. If that raises an Exception, the bindings do not
 * hold and the exception is cleared. Any other, such as KeyboardInterrupt, stays set.
 */
bool bindings_hold(PyObject *bindings);

/* The same, as a function of the module. */
PyObject *bindings_test(PyObject *module, PyObject *bindings);

#endif
