/*
 * A thread's stretch of computing with one Function, from its outermost call to that call's end.
 * The function is checked before and after, and only then do its new entries go to the store.
 */
#ifndef PYTHON_COMPUTING_H
#define PYTHON_COMPUTING_H

#include "lib/python/function.h"

struct computing;

/* This thread's stretch with that function, or NULL. */
struct computing *computing_of(const struct function *function);

/* Has Python find the tables of the current version. Returns false with an exception set. */
bool function_refresh(struct function *function);

/* Returns NULL with an exception set. It may replace the function's tables. */
struct computing *computing_begin(struct function *function);

/* Takes over `result`, which is NULL after an exception. Returns it unless something else fails. */
PyObject *computing_end(struct computing *computing, PyObject *result);

/* Writes the new entries if they have waited long enough. Returns false with an exception set. */
bool computing_save_progress(struct computing *computing);

/* Writes the new entries, unless a call is computing. That call will see to them. */
void function_write(struct function *function);

/* Drops the results that are held in memory, even those that are not written yet. */
void function_drop_results(struct function *function);

/* Looks at all that the fingerprint covers. It may return false with an exception set. */
bool function_is_unchanged(const struct function *function);

#endif
