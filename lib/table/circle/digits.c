#include "lib/table/circle/digits.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "lib/base/hash.h"
#include "lib/base/number.h"

enum { SAMPLES = 32 };

static int digits_of(double number)
{
    char text[NUMBER_SIZE];
    int digits = 0, zeros = 0;

    /* Arithmetic in floats has about seven, however many it takes to print one as a double. */
    number_format(text, number, (double)(float)number == number ? RANKFS_FLOAT32 : RANKFS_FLOAT64);
    for (const char *at = text + strcspn(text, "123456789"); *at && *at != 'e'; at++) {
        zeros += *at == '0';
        if (*at > '0' && *at <= '9') {
            digits += zeros + 1;
            zeros = 0;
        }
    }
    return (double)(float)number == number ? MIN(digits, 7) : digits;
}

/* Sets `*digits` to the most in an entry's results for two guesses, unless those are the same. */
static int try_digits(struct iteration *iteration, const double *guess, size_t at, int *digits)
{
    struct sweeper *sweeper = iteration->sweeper;
    double *results = iteration->before, found[2];
    const double *guesses[] = {guess, iteration->best};
    int status = 0;

    for (int n = 0; !status && n < 2; n++) {
        status = sweeper_call(sweeper, guesses[n], at / sweeper->outputs, results, NULL);
        found[n] = results[at % sweeper->outputs];
    }
    if (!status && fabs(found[0] - found[1]) > 0)
        *digits = MAX(*digits, MAX(digits_of(found[0]), digits_of(found[1])));
    return status;
}

/* Values with few digits may be exact or rounded. Only answers with many digits can tell. */
int count_digits(struct iteration *iteration, const double *values, double *scratch)
{
    const size_t length = iteration->sweeper->length, step = divide_up(length, SAMPLES);
    const double largest = largest_finite(values, length), size = largest ? largest : 1;
    int digits = 0, status = 0;

    for (size_t i = 0; digits < FULL_DIGITS && i < length; i += step)
        digits = digits_of(values[i]);
    digits = digits < FULL_DIGITS ? 0 : digits;
    for (size_t i = 0; !digits && i < length; i++) {
        scratch[i] = values[i] + 0x1p-66 * size * (double)hash_number(1, i);
        iteration->best[i] = values[i] - 0x1p-66 * size * (double)hash_number(2, i);
    }
    for (size_t i = 0; !status && digits < FULL_DIGITS && i < length; i += step)
        status = try_digits(iteration, scratch, i, &digits);
    /* So few are constants of the rule, between which it has only chosen. */
    iteration->digits = digits < 4 ? FULL_DIGITS : digits;
    iteration->precision = iteration->digits < FULL_DIGITS ? 5 * pow(10, -digits) : DBL_EPSILON / 2;
    return status;
}
