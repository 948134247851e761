/* A Python function as a table's callback. */
#ifndef PYTHON_CALLBACK_H
#define PYTHON_CALLBACK_H

#include "lib/python/call.h"

/*
 * The callback, with a handle for context. It runs the function of this thread's call, and leaves
 * its exception set.
 */
int callback_compute(const struct rankfs_batch *batch);

/* Answers a function that calls its own table. Returns false with an exception set. */
bool callback_ask(struct python_call *call, size_t count, const double *arguments, size_t length,
                  void *values, enum rankfs_method method);

#endif
