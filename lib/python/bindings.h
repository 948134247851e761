/*
 * Bindings say how things stood when a function's fingerprint was taken. They are one flat tuple,
 * in threes: a holder, a key, and what is expected there.
 *
 *     a dict            a string         its value, or the dict itself for none
 *     a cell            None             its content
 *     any object        (name,)          its attribute, or the object itself for none
 *     a container       Ellipsis         a tuple of its items, with a dict's keys among them
 *     a memoryview      Ellipsis         its bytes
 *     a callable        NotImplemented   something equal to what it returns
 */
#ifndef PYTHON_BINDINGS_H
#define PYTHON_BINDINGS_H

#include "lib/python/objects.h"

/*
 * This may run Python code. If that raises an Exception, the bindings do not hold and the exception
 * is cleared. Any other, such as KeyboardInterrupt, stays set.
 */
bool bindings_hold(PyObject *bindings);

/* The same, as a function of the module. */
PyObject *bindings_test(PyObject *module, PyObject *bindings);

#endif
