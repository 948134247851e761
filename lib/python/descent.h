/*
 * Memoized functions call each other on the ordinary stack, for as long as it has room. Then the
 * calls in progress are all deferred: an exception ends them, and each adds itself to a chain. The
 * outermost hands the chain to rankfs/_deferred.py, which makes the calls again, deepest first.
 *
 * Each thread has a descent of its own.
 */
#ifndef PYTHON_DESCENT_H
#define PYTHON_DESCENT_H

#include "lib/python/call.h"
#include "lib/python/parameters.h"

struct descent {
    bool is_active;
    const struct python_call *within; /* a call of the library, which no chain may cross */
    size_t depth;
    int reserved_frames;   /* that Python's limit on recursion must still allow */
    uintptr_t stack_floor; /* the lowest address for a call's frame */
    uint64_t estimates_at_start;
    PyObject *chain;    /* while calls are being deferred: (function, key, arguments) for each */
    PyObject *failures; /* by (function, key): what deferred calls raised; or NULL */
};

extern _Thread_local struct descent descent;

/* Counts this thread's reads of values that may not be final, such as those on a circle. */
extern _Thread_local uint64_t estimates_taken;

static inline bool descent_is_running(void)
{
    return descent.is_active && descent.within == call_innermost();
}

/* Around an outermost call. `outer` holds the descent that this one interrupts. */
void descent_begin(struct descent *outer);
void descent_end(const struct descent *outer);

bool descent_has_room(void);

/* As signature_call(), one level further down. */
PyObject *descent_call(const struct signature *signature, PyObject *function,
                       PyObject *const *arguments);

/* Adds a call to the chain, and raises Deferred unless something like Ctrl-C is on its way. */
void descent_defer(PyObject *function, PyObject *key, PyObject *arguments);

/* Takes the chain and clears its exception, or returns NULL if calls are not being deferred. */
PyObject *descent_take_chain(void);

/* If this call failed when it was made from the chain, raises that again and returns true. */
bool descent_repeat_failure(PyObject *function, PyObject *key);

#endif
