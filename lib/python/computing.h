/*
 * A thread's stretch of computing with one Function, from its outermost call to that call's end.
 * The function is checked before and after, and only then do its new entries go to the store.
 */
#ifndef PYTHON_COMPUTING_H
#define PYTHON_COMPUTING_H

#include "lib/python/function.h"

struct computing;

/* This thread's, or NULL. */
struct computing *computing_of(const struct function *function);

/* Has Python find the tables of the function as it stands. Returns false with an exception set. */
bool function_refresh(struct function *function);

/* Returns NULL with an exception set. It may replace the function's tables. */
struct computing *computing_begin(struct function *function);

/* Takes `result`, which is NULL after an exception. Gives it back unless something else fails. */
PyObject *computing_end(struct computing *computing, PyObject *result);

/* Writes the new entries if they have waited long enough. Returns false with an exception set. */
bool computing_save_progress(struct computing *computing);

/* Writes the new entries, unless a call is computing. That call will see to them. */
void function_write(struct function *function);

/* Drops what is held in memory. */
void function_empty(struct function *function);

/* Looks at all that the fingerprint covers. It may return false with an exception set. */
bool function_is_unchanged(const struct function *function);

#endif
