/*
 * numba loses an exception that one of its own threads raises under prange, and the loop's result
 * is then silently incomplete. So such a refusal is raised again as soon as Python runs.
 */
#include "lib/python/compiled.h"

enum { IN_PYTHONS_THREAD = 1, IN_ANOTHER = 2 };

static atomic_int refusals; /* since Python last ran */

static int raise_if_lost(void *unused)
{
    (void)unused;
    if (atomic_exchange(&refusals, 0) != IN_ANOTHER)
        return 0;
    PyErr_SetString(PyExc_ValueError,
                    "a parallel loop called a compiled table outside its domains, so the loop's "
                    "result is incomplete");
    return -1;
}

static void note_refusal(void)
{
    const int where = PyGILState_GetThisThreadState() ? IN_PYTHONS_THREAD : IN_ANOTHER;

    if (!atomic_fetch_or(&refusals, where) && Py_AddPendingCall(raise_if_lost, NULL))
        refusals = 0;
}

PyObject *handle_addresses(PyObject *self, PyObject *unused)
{
    (void)unused;
    return Py_BuildValue("nnnnn", (Py_ssize_t)((struct handle *)self)->table,
                         (Py_ssize_t)rankfs_peek, (Py_ssize_t)rankfs_peek_integers,
                         (Py_ssize_t)rankfs_gradient, (Py_ssize_t)note_refusal);
}
