/* The types that a table's values can have. Functions and interpolation work in doubles. */
#ifndef LIB_TYPE_H
#define LIB_TYPE_H

#include <stdbool.h>

#include "rankfs.h"

#define TYPE_COUNT 6

size_t type_size(enum rankfs_type type);
const char *type_dtype(enum rankfs_type type); /* NumPy's spelling, such as "<f4" */
bool type_is_integer(enum rankfs_type type);

/*
 * Converts `count` doubles. Returns `count`, or the index of the first that the type cannot hold:
 * for an integer type one that is not a whole number in range, for float32 a finite one too large.
 */
size_t type_encode(enum rankfs_type type, size_t count, const double *numbers, void *values);
void type_decode(enum rankfs_type type, size_t count, const void *values, double *numbers);

#endif
