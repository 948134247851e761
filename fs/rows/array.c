/* Parsing the header of a .npy file, and decoding its rows. */
#include "fs/rows/array.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "lib/base/file.h"
#include "lib/base/util.h"
#include "lib/store/npy.h"

enum { LONGEST_HEADER = 1 << 20, READ_SIZE = 256 << 10 };

static const char *skip_blanks(const char *at)
{
    return at + strspn(at, " \t\r\n");
}

/* The value of a key in a Python dictionary. */
static const char *find_value(const char *header, const char *key)
{
    const size_t length = strlen(key);

    for (const char *at = header; (at = strpbrk(at, "'\"")); at++)
        if (strncmp(at + 1, key, length) == 0 && at[length + 1] == *at &&
            *skip_blanks(at + length + 2) == ':')
            return skip_blanks(skip_blanks(at + length + 2) + 1);
    return NULL;
}

static bool parse_type(struct array *array, const char *at)
{
    if (strnlen(at, 5) < 5 || !strchr("'\"", *at) || at[4] != *at || !strchr("<>|=", at[1]))
        return false;
    array->big_endian = at[1] == '>';
    array->kind = at[2];
    array->size = at[3] - '0';
    if (array->kind == 'f')
        return strchr("248", at[3]);
    if (array->kind == 'b')
        return array->size == 1;
    return strchr("iu", array->kind) && strchr("1248", at[3]);
}

static int count_rows(struct array_shape *shape, struct rankfs_error *error)
{
    const size_t leading = MAX(shape->dimensions - 1, 1);
    const uint64_t width = shape->dimensions > 1 ? shape->sizes[leading] : 1;
    bool too_large = width > RANKFS_MAX_LENGTH;

    shape->rows = 1;
    for (size_t i = 0; i < leading; i++)
        too_large |= __builtin_mul_overflow(shape->rows, shape->sizes[i], &shape->rows);
    if (!width || too_large || shape->rows > RANKFS_MAX_BYTES / 8 / width)
        return fail(error, EINVAL,
                    "the array is too large, or its rows do not have 1 to %d numbers",
                    RANKFS_MAX_LENGTH);
    shape->width = width;
    return 0;
}

static int parse_shape(struct array_shape *shape, const char *at, struct rankfs_error *error)
{
    at = skip_blanks(at + 1);
    while (*at >= '0' && *at <= '9' && shape->dimensions < ARRAY_MAX_DIMENSIONS) {
        char *end;

        shape->sizes[shape->dimensions++] = strtoull(at, &end, 10);
        at = skip_blanks(end + (*end == 'L')); /* Python 2 wrote long integers so */
        if (*at != ',')
            break;
        at = skip_blanks(at + 1);
    }
    if (*at != ')')
        return fail(error, EINVAL, "its .npy header has no readable shape");
    if (!shape->dimensions)
        return fail(error, EINVAL, "the array has 0 dimensions: reshape it to rows and columns");
    return count_rows(shape, error);
}

int array_parse_header(struct array *array, const char *header, struct rankfs_error *error)
{
    const char *type = find_value(header, "descr"), *shape = find_value(header, "shape");
    const char *order = find_value(header, "fortran_order");

    *array = (struct array){.shape.by_columns = order && strncmp(order, "True", 4) == 0};
    if (!type || !shape || *shape != '(' || !order ||
        (!array->shape.by_columns && strncmp(order, "False", 5) != 0))
        return fail(error, EINVAL, "its .npy header is damaged");
    if (!parse_type(array, type))
        return fail(error, EINVAL,
                    "the array's dtype, %.*s, is not plain numbers: save it with "
                    "astype(float)",
                    (int)MIN(strcspn(type, ",\n"), 20), type);
    return parse_shape(&array->shape, shape, error);
}

/* Whether each row lies in pieces all over the file. */
static bool is_scattered(const struct array *array)
{
    return array->shape.by_columns && array->shape.width > 1;
}

static int read_header(struct array *array, struct text *text, struct rankfs_error *error)
{
    unsigned char start[sizeof NPY_MAGIC + 1];
    uint32_t size = 0;

    if (text_bytes(text, start, sizeof start) != sizeof start)
        return fail(error, EINVAL, "it ends inside its .npy header");
    const int version = start[sizeof NPY_MAGIC - 1];
    const ssize_t length_size = version == 1 ? 2 : 4;
    if (version < 1 || version > 3)
        return fail(error, EINVAL, "it has .npy version %d, and we read 1 to 3", version);
    if (text_bytes(text, &size, length_size) != length_size || size > LONGEST_HEADER)
        return fail(error, EINVAL, "its .npy header is damaged");

    AUTO_FREE char *header = calloc(size + 1, 1);
    if (!header)
        return fail_memory(error);
    if (text_bytes(text, header, size) != size)
        return fail(error, EINVAL, "it ends inside its .npy header");
    return array_parse_header(array, header, error);
}

int array_open(struct array *array, struct text *text, struct rankfs_error *error)
{
    int status = read_header(array, text, error);

    if (status)
        return status;
    array->data = lseek(text->fd, 0, SEEK_CUR) - (off_t)(text->end - text->start);
    if (is_scattered(array) && array->data < 0)
        return fail(error, EINVAL,
                    "an array in Fortran order cannot be read from a pipe: name its file");
    array->room = READ_SIZE / (array->shape.width * array->size) + 1;
    array->bytes = malloc(array->room * array->shape.width * array->size);
    return array->bytes ? 0 : fail_memory(error);
}

void array_close(struct array *array)
{
    free(array->bytes);
    *array = (struct array){0};
}

static int refill(struct array *array, struct text *text, struct rankfs_error *error)
{
    const size_t rows = MIN(array->room, array->shape.rows - array->read);
    const size_t pieces = is_scattered(array) ? array->shape.width : 1;
    const size_t size = rows * array->size * array->shape.width / pieces;

    for (size_t j = 0; j < pieces; j++) {
        uint64_t offset = array->data + (j * array->shape.rows + array->read) * array->size;
        ssize_t got = is_scattered(array)
                          ? file_read_at(text->fd, array->bytes + j * size, size, offset)
                          : text_bytes(text, array->bytes, size);

        if (got < 0)
            return fail_errno(error, "cannot read it");
        if ((size_t)got < size)
            return fail(error, EINVAL,
                        "the file is cut short of the %" PRIu64 " rows in its header",
                        array->shape.rows);
    }
    array->held = rows;
    array->used = 0;
    return 0;
}

static double from_half(uint64_t bits)
{
    const int exponent = (int)(bits >> 10 & 31);
    const double fraction = (double)(bits & 1023), sign = bits >> 15 ? -1 : 1;

    if (exponent == 31)
        return fraction ? NAN : sign * INFINITY;
    return sign * (exponent ? ldexp(1024 + fraction, exponent - 25) : ldexp(fraction, -24));
}

static double decode(const struct array *array, const unsigned char *bytes)
{
    const int unused = 64 - 8 * (int)array->size;
    union {
        uint64_t bits;
        double wide;
        float narrow;
    } value = {0};

    if (array->size == 8)
        memcpy(&value, bytes, 8);
    else if (array->size == 4)
        memcpy(&value, bytes, 4);
    else
        value.bits = bytes[0] | (array->size == 2 ? bytes[1] << 8 : 0);
    if (array->big_endian)
        value.bits = __builtin_bswap64(value.bits) >> unused;
    if (array->kind == 'f' && array->size == 8)
        return value.wide;
    if (array->kind == 'f')
        return array->size == 4 ? value.narrow : from_half(value.bits);
    return array->kind == 'i' ? (double)((int64_t)(value.bits << unused) >> unused)
                              : (double)value.bits;
}

static void decode_row(const struct array *array, const unsigned char *bytes, size_t step,
                       double *numbers)
{
    const size_t width = array->shape.width;
    const size_t native = array->kind == 'f' && !array->big_endian ? array->size : 0;

    if (native == sizeof(double))
        for (size_t j = 0; j < width; j++)
            memcpy(numbers + j, bytes + j * step, sizeof(double));
    else if (native == sizeof(float))
        for (size_t j = 0; j < width; j++)
            numbers[j] = *(float *)memcpy(&(float){0}, bytes + j * step, sizeof(float));
    else
        for (size_t j = 0; j < width; j++)
            numbers[j] = decode(array, bytes + j * step);
}

double array_rounding(const struct array *array)
{
    if (array->kind != 'f' || array->size == 8)
        return 0;
    return array->size == 4 ? 0x1p-24 : 0x1p-11;
}

bool array_same(const struct array *array, double element, double number)
{
    return element == number || (isnan(element) && isnan(number)) ||
           (isfinite(number) && fabs(element - number) < array_rounding(array) * fabs(number));
}

long double array_whole(const struct array *array, size_t column)
{
    const size_t row = array->used - 1;
    const size_t at =
        is_scattered(array) ? column * array->held + row : row * array->shape.width + column;
    uint64_t bits;

    if (array->kind == 'f' || array->size != sizeof bits)
        return 0;
    memcpy(&bits, array->bytes + at * sizeof bits, sizeof bits);
    bits = array->big_endian ? __builtin_bswap64(bits) : bits;
    return array->kind == 'i' ? (long double)(int64_t)bits : (long double)bits;
}

static bool goes_on(const struct array *array, struct text *text)
{
    const uint64_t end = array->data + array->shape.rows * array->shape.width * array->size;
    char extra;

    return (is_scattered(array) ? file_read_at(text->fd, &extra, 1, end)
                                : text_bytes(text, &extra, 1)) > 0;
}

int array_next(struct array *array, struct text *text, double *numbers, bool wait,
               struct rankfs_error *error)
{
    const size_t width = array->shape.width;

    if (array->used == array->held && !wait)
        return -EAGAIN;
    if (array->read == array->shape.rows && goes_on(array, text))
        return fail(error, EINVAL, "the file goes on past the rows in its header");
    if (array->read == array->shape.rows)
        return 0;
    int status = array->used == array->held ? refill(array, text, error) : 0;
    if (status)
        return status;

    const size_t first = is_scattered(array) ? array->used : array->used * width;
    const size_t step = is_scattered(array) ? array->held : 1;
    decode_row(array, array->bytes + first * array->size, step * array->size, numbers);
    array->used++;
    array->read++;
    return 1;
}
