/* Reading NumPy's .npy format, versions 1 to 3: real numbers of any size, in any order. */
#ifndef FS_ARRAY_H
#define FS_ARRAY_H

#include "fs/rows/row.h"
#include "mountopts/text.h"

struct array {
    struct array_shape shape;
    char kind; /* NumPy's: 'f', 'i', 'u' or 'b' */
    size_t size;
    bool big_endian;

    off_t data;    /* where it starts, for one stored by columns */
    uint64_t read; /* rows so far */
    unsigned char *bytes;
    size_t room, held, used; /* in rows */
};

/* `header` is the dictionary, NUL-terminated. */
int array_parse_header(struct array *array, const char *header, struct rankfs_error *error);

/* Reads the header from the start of a file. array_close() is safe after a failure. */
int array_open(struct array *array, struct text *text, struct rankfs_error *error);
void array_close(struct array *array);

/* The relative error of the array's type, for `rounding` in struct row. */
double array_rounding(const struct array *array);

/* Whether an element is what the array's type makes of `number`, which may be NaN. */
bool array_same(const struct array *array, double element, double number);

/* The number in this column of the latest row, or 0 unless the array has 64-bit integers. */
long double array_whole(const struct array *array, size_t column);

/* As reader_next(), for one row of shape.width numbers. */
int array_next(struct array *array, struct text *text, double *numbers, bool wait,
               struct rankfs_error *error);

#endif
