/* Converting values between their stored types and the doubles that carry them. */
#include "lib/base/type.h"

#include <float.h>
#include <inttypes.h>
#include <math.h>

#include "lib/base/error.h"

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "values are stored little-endian, and used in place"
#endif

static const struct {
    size_t size;
    const char *dtype;
} types[TYPE_COUNT] = {
    [RANKFS_FLOAT32] = {4, "<f4"}, [RANKFS_FLOAT64] = {8, "<f8"}, [RANKFS_UINT8] = {1, "|u1"},
    [RANKFS_UINT16] = {2, "<u2"},  [RANKFS_UINT32] = {4, "<u4"},  [RANKFS_INT32] = {4, "<i4"},
    [RANKFS_INT8] = {1, "|i1"},    [RANKFS_INT16] = {2, "<i2"},   [RANKFS_INT64] = {8, "<i8"},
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
    case RANKFS_INT8:
        return encode_integers(count, numbers, values, 1, INT8_MIN, INT8_MAX);
    case RANKFS_INT16:
        return encode_integers(count, numbers, values, 2, INT16_MIN, INT16_MAX);
    case RANKFS_INT64:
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
        DECODE(RANKFS_INT8, int8_t);
        DECODE(RANKFS_INT16, int16_t);
    case RANKFS_INT64:
        memcpy(numbers, values, count * sizeof *numbers);
    }
}

bool int64_from_double(double number, int64_t *integer)
{
    if (!(fabs(number) < 0x1p53) || number != floor(number))
        return false;
    *integer = (int64_t)number;
    return true;
}

const char *int64_objection(double number)
{
    return fabs(number) < 0x1p63 && number == floor(number)
               ? "which as a float past 2^53 may have lost digits: `type = int64` needs it as an "
                 "integer"
               : "which `type = int64` cannot hold";
}

double carrier_difference(enum rankfs_type type, double one, double other)
{
    if (type != RANKFS_INT64)
        return one == other || (isnan(one) && isnan(other)) ? 0 : one - other;
    const int64_t a = int64_from_carrier(one), b = int64_from_carrier(other);

    return a >= b ? (double)((uint64_t)a - (uint64_t)b) : -(double)((uint64_t)b - (uint64_t)a);
}

static int carrier_to_double(double *value, struct rankfs_error *error)
{
    const int64_t integer = int64_from_carrier(*value), most = INT64_C(1) << DBL_MANT_DIG;

    if (integer > most || integer < -most)
        return fail(error, ERANGE,
                    "the value %" PRId64 " is past 2^53, where a double loses digits: use "
                    "rankfs_eval_integers(), or in a plugin `ask_integers`",
                    integer);
    *value = (double)integer;
    return 0;
}

static int carrier_to_integer(double *value, struct rankfs_error *error)
{
    int64_t integer;

    if (!int64_from_double(*value, &integer))
        return fail(error, ERANGE,
                    "the value %.17g is not a whole number below 2^53: ask for doubles", *value);
    memcpy(value, &integer, sizeof integer);
    return 0;
}

int carriers_convert(enum rankfs_type type, enum answer_form form, size_t count, size_t outputs,
                     double *values, struct rankfs_error *error)
{
    if (form == (type == RANKFS_INT64 ? AS_INTEGERS : AS_DOUBLES))
        return 0;
    for (size_t i = 0; i < count * outputs; i++) {
        const int status = form == AS_DOUBLES ? carrier_to_double(values + i, error)
                                              : carrier_to_integer(values + i, error);

        if (status)
            return error_at_row(error, status, i / outputs);
    }
    return 0;
}
