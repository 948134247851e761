/* Writing the header of NumPy's .npy format, version 1.0. */
#ifndef LIB_NPY_H
#define LIB_NPY_H

#include "rankfs.h"

#define NPY_MAGIC "\x93NUMPY"

/*
 * Fills exactly `size` bytes, a multiple of 64 from 128 to 65,536. The shape is (rows,) for one
 * output and (rows, outputs) for more.
 */
void npy_header(char *header, size_t size, enum rankfs_type type, uint64_t rows, size_t outputs);

#endif
