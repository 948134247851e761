/* A hash that shows any change to a NumPy array. It is good only within this process. */
#ifndef PYTHON_ARRAY_HASH_H
#define PYTHON_ARRAY_HASH_H

#include "lib/python/objects.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

/* How an ndarray begins. Every compiled user of NumPy has this built in, so it cannot change. */
struct array {
    PyObject ob_base;
    const char *data;
    int axes;
    const Py_ssize_t *lengths, *strides;
    PyObject *base, *dtype;
};

/* A view counts by all the memory from its lowest item to its highest. */
static inline uint64_t array_hash(PyObject *object, PyObject *item_size)
{
    const struct array *array = (struct array *)object;
    Py_ssize_t low = 0, high = PyLong_AsSsize_t(item_size);
    uint64_t form = 0;
    bool is_empty = false;

    for (int axis = 0; axis < array->axes; axis++) {
        const Py_ssize_t shape[] = {array->lengths[axis], array->strides[axis]};
        const Py_ssize_t reach = (shape[0] - 1) * shape[1];

        *(reach < 0 ? &low : &high) += reach;
        is_empty |= !shape[0];
        form = XXH3_64bits_withSeed(shape, sizeof shape, form);
    }
    return is_empty ? form : form + XXH3_64bits(array->data + low, high - low);
}

#endif
