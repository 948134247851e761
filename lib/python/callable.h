/*
 * What the types Caller and Function share. Python classes derive from both, and their instances
 * are called through the vectorcall protocol, which makes no tuple of the arguments.
 */
#ifndef PYTHON_CALLABLE_H
#define PYTHON_CALLABLE_H

#include "lib/python/objects.h"

/* The first member of such an instance. */
struct callable {
    PyObject ob_base;
    vectorcallfunc vectorcall;
};

/* Members of the type's PyTypeObject. */
#define CALLABLE_TYPE_SLOTS                                                     \
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},                                    \
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE | Py_TPFLAGS_HAVE_GC | \
                Py_TPFLAGS_HAVE_VECTORCALL,                                     \
    .tp_vectorcall_offset = offsetof(struct callable, vectorcall), .tp_call = PyVectorcall_Call

/* Makes a zeroed instance whose calls go to `call`. Returns NULL with an exception set. */
static inline PyObject *callable_create(PyTypeObject *type, vectorcallfunc call)
{
    struct callable *callable = (struct callable *)type->tp_alloc(type, 0);

    /* Before Python 3.12, a class written in Python does not inherit this flag by itself. */
    if (type->tp_call == PyVectorcall_Call)
        type->tp_flags |= Py_TPFLAGS_HAVE_VECTORCALL;
    if (callable)
        callable->vectorcall = call;
    return (PyObject *)callable;
}

#endif
