#include "lib/base/type.h"

#include <float.h>
#include <math.h>
#include <string.h>

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "values are stored little-endian, and used in place"
#endif

static const struct {
    size_t size;
    const char *dtype;
} types[TYPE_COUNT] = {
    [RANKFS_FLOAT32] = {4, "<f4"}, [RANKFS_FLOAT64] = {8, "<f8"}, [RANKFS_UINT8] = {1, "|u1"},
    [RANKFS_UINT16] = {2, "<u2"},  [RANKFS_UINT32] = {4, "<u4"},  [RANKFS_INT32] = {4, "<i4"},
};

size_t type_size(enum rankfs_type type)
{
    return types[type].size;
}

const char *type_dtype(enum rankfs_type type)
{
    return types[type].dtype;
}

bool type_is_integer(enum rankfs_type type)
{
    return type != RANKFS_FLOAT32 && type != RANKFS_FLOAT64;
}

static size_t encode_float32(size_t count, const double *numbers, float *values)
{
    int any_infinite = 0;

    /* No early exit, so that the compiler vectorises the usual case. */
    for (size_t i = 0; i < count; i++) {
        values[i] = (float)numbers[i];
        any_infinite |= fabsf(values[i]) > FLT_MAX;
    }
    for (size_t i = 0; any_infinite && i < count; i++)
        if (isinf(values[i]) && !isinf(numbers[i]))
            return i;
    return count;
}

static size_t encode_integers(size_t count, const double *numbers, void *values, size_t size,
                              double least, double most)
{
    for (size_t i = 0; i < count; i++) {
        if (!(numbers[i] >= least && numbers[i] <= most))
            return i;
        int64_t whole = (int64_t)numbers[i];
        if ((double)whole != numbers[i])
            return i;
        memcpy((char *)values + i * size, &whole, size);
    }
    return count;
}

size_t type_encode(enum rankfs_type type, size_t count, const double *numbers, void *values)
{
    switch (type) {
    case RANKFS_FLOAT32:
        return encode_float32(count, numbers, values);
    case RANKFS_UINT8:
        return encode_integers(count, numbers, values, 1, 0, UINT8_MAX);
    case RANKFS_UINT16:
        return encode_integers(count, numbers, values, 2, 0, UINT16_MAX);
    case RANKFS_UINT32:
        return encode_integers(count, numbers, values, 4, 0, UINT32_MAX);
    case RANKFS_INT32:
        return encode_integers(count, numbers, values, 4, INT32_MIN, INT32_MAX);
    case RANKFS_FLOAT64:
        break;
    }
    memcpy(values, numbers, count * sizeof *numbers);
    return count;
}

#define DECODE(enumerator, c_type)                    \
    case enumerator:                                  \
        for (size_t i = 0; i < count; i++)            \
            numbers[i] = ((const c_type *)values)[i]; \
        break

void type_decode(enum rankfs_type type, size_t count, const void *values, double *numbers)
{
    switch (type) {
        DECODE(RANKFS_FLOAT32, float);
        DECODE(RANKFS_FLOAT64, double);
        DECODE(RANKFS_UINT8, uint8_t);
        DECODE(RANKFS_UINT16, uint16_t);
        DECODE(RANKFS_UINT32, uint32_t);
        DECODE(RANKFS_INT32, int32_t);
    }
}
