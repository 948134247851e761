/*
 * The types that a table's values can have.
 *
 * Between a function, a table and an answer, each value travels in a double, called its carrier.
 * For every type but one, the carrier is the number itself. No double holds every int64, so there
 * it has the integer's bits. Such a carrier may be copied, but takes no arithmetic or comparison.
 */
#ifndef LIB_TYPE_H
#define LIB_TYPE_H

#include <stdbool.h>
#include <string.h>

#include "rankfs.h"

#define TYPE_COUNT 9

size_t type_size(enum rankfs_type type);
const char *type_dtype(enum rankfs_type type); /* NumPy's spelling, such as "<f4" */
bool type_is_integer(enum rankfs_type type);

/*
 * Converts `count` carriers. Returns `count`, or the index of the first that the type cannot hold:
 * for an integer type one that is not a whole number in range, for float32 a finite one too large.
 */
size_t type_encode(enum rankfs_type type, size_t count, const double *numbers, void *values);
void type_decode(enum rankfs_type type, size_t count, const void *values, double *numbers);

static inline double int64_to_carrier(int64_t integer)
{
    double carrier;

    memcpy(&carrier, &integer, sizeof carrier);
    return carrier;
}

static inline int64_t int64_from_carrier(double carrier)
{
    int64_t integer;

    memcpy(&integer, &carrier, sizeof integer);
    return integer;
}

/* Fails for a fraction, and from 2^53 on, where a double may be another number that was rounded. */
bool int64_from_double(double number, int64_t *integer);

/* Why int64_from_double() refused `number`. In a message, this follows the number and a comma. */
const char *int64_objection(double number);

/* The double nearest to what is carried. */
static inline double carrier_nearest(enum rankfs_type type, double carrier)
{
    return type == RANKFS_INT64 ? (double)int64_from_carrier(carrier) : carrier;
}

/* `one` less `other`, as a number. It is 0 just when they are equal, or are both NaN. */
double carrier_difference(enum rankfs_type type, double one, double other);

/* What a caller of the library or a plugin wants its answers in. */
enum answer_form { AS_DOUBLES, AS_INTEGERS };

/* Converts `count` rows of `outputs` carriers in place. Fails with ERANGE rather than round. */
int carriers_convert(enum rankfs_type type, enum answer_form form, size_t count, size_t outputs,
                     double *values, struct rankfs_error *error);

#endif
