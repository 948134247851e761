/* Numbers to and from text. Nothing here depends on the locale. */
#ifndef LIB_NUMBER_H
#define LIB_NUMBER_H

#include <stdbool.h>
#include <stddef.h>

#include "rankfs.h"

#define NUMBER_SIZE 32 /* room for any formatted number and its NUL */

/*
 * Reads a decimal number, with or without a sign and an exponent, or "inf", "infinity" or "nan" in
 * any case, from the start of [text, end). It is correctly rounded. Returns the first byte after
 * it, or NULL if no number starts there. An exponent may start with D, as
 * in Fortran. Blanks are not skipped, and hexadecimal is not read.
 */
const char *number_parse(const char *text, const char *end, double *value);

/*
 * Reads all of [text, end) with no rounding. From 2^53 on it takes only a sign and digits, since a
 * point or an exponent shows that the number has been a float.
 */
bool number_parse_int64(const char *text, const char *end, int64_t *integer);

/* Reads a whole number from `least` to `most`. */
bool number_parse_count(const char *text, uint64_t least, uint64_t most, uint64_t *count);

/*
 * Writes a carrier, as `type` holds it, in the fewest digits that read back to the same number.
 * Whole numbers below 2^53 have neither a decimal point nor an exponent. Returns the length.
 */
size_t number_format(char text[NUMBER_SIZE], double value, enum rankfs_type type);

/* The most bytes that number_format() writes for a `type`, without the NUL. */
size_t number_width(enum rankfs_type type);

/* For messages: printf("%s", number_text(x).text). */
struct number_text {
    char text[NUMBER_SIZE];
};
struct number_text number_text(double value);

#endif
