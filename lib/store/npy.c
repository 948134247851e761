/* The header of a .npy file. */
#include "lib/store/npy.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/type.h"

enum { MAGIC_SIZE = sizeof NPY_MAGIC - 1, PREAMBLE_SIZE = MAGIC_SIZE + 4 };

void npy_header(char *header, size_t size, enum rankfs_type type, uint64_t rows, size_t outputs)
{
    size_t rest = size - PREAMBLE_SIZE;
    const unsigned char version_and_length[] = {1, 0, rest & 0xff, rest >> 8};
    char *text = header + PREAMBLE_SIZE;
    char width[24] = "";

    memcpy(header, NPY_MAGIC, MAGIC_SIZE);
    memcpy(header + MAGIC_SIZE, version_and_length, sizeof version_and_length);
    if (outputs > 1)
        snprintf(width, sizeof width, " %zu", outputs);
    int used =
        snprintf(text, rest, "{'descr': '%s', 'fortran_order': False, 'shape': (%" PRIu64 ",%s), }",
                 type_dtype(type), rows, width);
    memset(text + used, ' ', rest - used);
    header[size - 1] = '\n';
}
