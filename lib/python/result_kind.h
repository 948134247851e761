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

/* Room for one result's values. Only a few go on the stack, since a thread's may be small. */
struct room {
    int64_t few[16], *many;
};

static inline void room_free(struct room *room)
{
    PyMem_Free(room->many);
}

#define AUTO_ROOM __attribute__((cleanup(room_free)))

/* For `outputs` values of up to 8 bytes. Returns NULL with an exception set. */
static inline void *room_take(struct room *room, size_t outputs)
{
    room->many = outputs > Py_ARRAY_LENGTH(room->few) ? PyMem_Calloc(outputs, 8) : NULL;
    if (outputs <= Py_ARRAY_LENGTH(room->few))
        return room->few;
    return room->many ? (void *)room->many : PyErr_NoMemory();
}

#endif
