/* A kind of result, such as an int or a pair of floats: into an entry, and back as it was. */
#ifndef PYTHON_RESULT_KIND_H
#define PYTHON_RESULT_KIND_H

#include "lib/python/numbers.h"
#include "rankfs.h"

struct result_kind {
    PyObject *classes; /* a tuple with one for each output. It is borrowed from the description. */
    const char *letters; /* for each: f, i or b for a float, int or bool, or r for any real */
    int is_tuple;
    size_t outputs;
};

/* Fills in `kind` from what ResultKind.for_core() gives, and borrows from that. */
bool result_kind_read(PyObject *description, struct result_kind *kind);

/* Returns false, with no exception set, for a result of another kind or one that `type` alters. */
bool result_encode(const struct result_kind *kind, enum rankfs_type type, PyObject *result,
                   void *entry);
PyObject *result_decode(const struct result_kind *kind, enum rankfs_type type, const void *entry);

size_t result_value_size(enum rankfs_type type);

#endif
