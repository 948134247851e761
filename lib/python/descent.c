/* Measures the room for a recursion, and defers the calls that lack it. */
#include "lib/python/descent.h"

enum {
    /* From Python 3.12 on, calls through C have a low limit of their own, which cannot be read. */
    DEEPEST = PY_VERSION_HEX < 0x030c0000 ? 4000 : 100,
    MOST_STACK = 4 << 20,
    USUAL_STACK = 64 << 10, /* if the thread's own size is not known */
};

_Thread_local struct descent descent;
_Thread_local uint64_t estimates_taken;

static int frames_left(void)
{
#if PY_VERSION_HEX >= 0x030c0000
    return PyThreadState_Get()->py_recursion_remaining;
#elif PY_VERSION_HEX >= 0x030b0000
    return PyThreadState_Get()->recursion_remaining;
#else
    return Py_GetRecursionLimit() - PyThreadState_Get()->recursion_depth;
#endif
}

/* How much of this thread's stack lies below `here`. */
static size_t stack_left(uintptr_t here)
{
    static _Thread_local void *bottom;
    static _Thread_local size_t size;
    pthread_attr_t attributes;

    if (!size && pthread_getattr_np(pthread_self(), &attributes) == 0) {
        pthread_attr_getstack(&attributes, &bottom, &size);
        pthread_attr_destroy(&attributes);
    }
    const size_t left = here - (uintptr_t)bottom;
    return left < size ? left : USUAL_STACK;
}

/* A descent takes half of the stack and half of Python's frames. The rest is for other code. */
void descent_begin(struct descent *outer)
{
    const uintptr_t here = (uintptr_t)__builtin_frame_address(0);
    const size_t half_of_stack = stack_left(here) / 2;

    *outer = descent;
    descent = (struct descent){
        .is_active = true,
        .within = call_innermost(),
        .reserved_frames = frames_left() / 2,
        .stack_floor = here - Py_MIN(half_of_stack, (size_t)MOST_STACK),
        .estimates_at_start = estimates_taken,
    };
}

void descent_end(const struct descent *outer)
{
    OWNED PyObject *chain = descent.chain;
    OWNED PyObject *failures = descent.failures;

    (void)chain, (void)failures;
    descent = *outer;
}

bool descent_has_room(void)
{
    /* Deferring helps only if the deeper calls will be remembered. */
    if (!descent.depth || estimates_taken != descent.estimates_at_start)
        return true;
    return descent.depth < DEEPEST && frames_left() > descent.reserved_frames &&
           (uintptr_t)__builtin_frame_address(0) > descent.stack_floor;
}

PyObject *descent_call(const struct signature *signature, PyObject *function,
                       PyObject *const *arguments)
{
    const size_t depth = descent.depth++;
    /* Up to Python 3.11, C can lower the count of frames, so the function's own does not count. */
    const bool is_uncounted = PY_VERSION_HEX < 0x030c0000 && depth < DEEPEST &&
                              (uintptr_t)__builtin_frame_address(0) > descent.stack_floor;

    if (is_uncounted)
        Py_LeaveRecursiveCall();
    PyObject *result = signature_call(signature, function, arguments);
    if (is_uncounted)
        Py_EnterRecursiveCall("");
    descent.depth = depth;
    return result;
}

void descent_defer(PyObject *function, PyObject *key, PyObject *arguments)
{
    const bool is_deferral = PyErr_ExceptionMatches(deferred_error);

    if (PyErr_Occurred() && !is_deferral && !PyErr_ExceptionMatches(PyExc_Exception)) {
        Py_CLEAR(descent.chain);
        return;
    }
    PyErr_Clear(); /* a new exception each time, so that no traceback keeps the frames alive */
    if (!descent.chain)
        descent.chain = PyList_New(0);
    OWNED PyObject *link = descent.chain && key ? PyTuple_Pack(3, function, key, arguments) : NULL;
    if (link && PyList_Append(descent.chain, link) == 0)
        PyErr_SetNone(deferred_error);
    else
        Py_CLEAR(descent.chain);
}

PyObject *descent_take_chain(void)
{
    PyObject *chain = descent.chain;

    descent.chain = NULL;
    if (chain)
        PyErr_Clear();
    return chain;
}

bool descent_repeat_failure(PyObject *function, PyObject *key)
{
    OWNED PyObject *call = key ? PyTuple_Pack(2, function, key) : NULL;
    PyObject *failure = call ? PyDict_GetItemWithError(descent.failures, call) : NULL;

    if (failure)
        PyErr_SetObject((PyObject *)Py_TYPE(failure), failure);
    return PyErr_Occurred();
}
