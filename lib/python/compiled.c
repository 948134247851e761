/*
 * numba may lose an exception that is raised under prange, and the loop's result is then silently
 * incomplete. Such a loop has let go of the GIL. So a refusal that is made without the GIL is
 * raised again as soon as Python runs, unless Python is dealing with it already.
 */
#include "lib/python/handle.h"

/* This needs Python.h first. */
#include <frameobject.h>

static atomic_bool is_pending;

/* numba runs some Python in order to return an array, and drops any exception from that. */
static bool is_returning(void)
{
    OWNED PyObject *frame = (PyObject *)PyThreadState_GetFrame(PyThreadState_Get());

    while (frame) {
        OWNED PyObject *code = (PyObject *)PyFrame_GetCode((PyFrameObject *)frame);

        if (PyUnicode_CompareWithASCIIString(((PyCodeObject *)code)->co_name, "_numba_unpickle") ==
            0)
            return true;
        Py_SETREF(frame, (PyObject *)PyFrame_GetBack((PyFrameObject *)frame));
    }
    return false;
}

static int raise_if_lost(void *unused)
{
    OWNED PyObject *type = NULL, *value = NULL, *traceback = NULL;

    if (is_returning() && Py_AddPendingCall(raise_if_lost, unused) == 0)
        return 0;
    is_pending = false;
    PyErr_GetExcInfo(&type, &value, &traceback);
    if (type == PyExc_ValueError || type == PyExc_SystemError)
        return 0;
    PyErr_SetString(PyExc_ValueError,
                    "a parallel loop called a compiled table outside its domains, so the loop's "
                    "result is incomplete");
    return -1;
}

static void note_refusal(void)
{
    if (!PyGILState_Check() && !atomic_exchange(&is_pending, true) &&
        Py_AddPendingCall(raise_if_lost, NULL))
        is_pending = false;
}

/* The table; the calls that look up values, integers and gradients; and the one for a refusal. */
PyObject *handle_addresses(PyObject *self, PyObject *unused)
{
    (void)unused;
    return Py_BuildValue("nnnnn", (Py_ssize_t)table_of(self), (Py_ssize_t)rankfs_peek,
                         (Py_ssize_t)rankfs_peek_integers, (Py_ssize_t)rankfs_gradient,
                         (Py_ssize_t)note_refusal);
}
