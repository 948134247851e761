/*
 * Converting numbers to and from text. strtod() and printf() would take most of a query's time, so
 * numbers of up to 19 digits and a modest exponent are converted exactly in 128-bit integers. Only
 * the rest go to the C library.
 */
#include "lib/base/number.h"

#include <locale.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/type.h"
#include "lib/base/util.h"

__extension__ typedef unsigned __int128 uint128;

enum { MOST_DIGITS = 19, MOST_FIVES = 27, MOST_EXACT_TENS = 22 };

#define FIVES_FROM(x) (x), (x)*5, (x)*25, (x)*125, (x)*625, (x)*3125, (x)*15625
static const uint64_t fives[MOST_FIVES + 1] = {
    FIVES_FROM(UINT64_C(1)),
    FIVES_FROM(UINT64_C(78125)),
    FIVES_FROM(UINT64_C(6103515625)),
    FIVES_FROM(UINT64_C(476837158203125)),
};
static const double tens[MOST_EXACT_TENS + 1] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                                 1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                                 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

static locale_t c_locale;

static void make_c_locale(void)
{
    c_locale = newlocale(LC_ALL_MASK, "C", (locale_t)0);
}

static locale_t plain_locale(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, make_c_locale);
    return c_locale;
}

static uint64_t bits_of(double value)
{
    return int64_from_carrier(value);
}

static double power_of_two(int exponent)
{
    return int64_to_carrier((int64_t)(exponent + 1023) << 52);
}

/* digits / 10^decimals, correctly rounded. */
static inline double divide_by_ten(uint64_t digits, int decimals)
{
    if (!digits || (digits <= UINT64_C(1) << 53 && decimals <= MOST_EXACT_TENS))
        return (double)(int64_t)digits / tens[MIN(decimals, MOST_EXACT_TENS)];

    const int up = __builtin_clzll(digits), down = __builtin_clzll(fives[decimals]);
    const uint64_t divisor = fives[decimals] << down;
    const uint128 dividend = (uint128)(digits << up) << 62;
    const uint64_t quotient = dividend / divisor;
    const bool inexact = (uint64_t)dividend != quotient * divisor;

    return (double)(int64_t)(quotient | inexact) * power_of_two(down - up - 62 - decimals);
}

static inline bool is_digit(const char *at, const char *end)
{
    return at < end && (unsigned char)(*at - '0') < 10;
}

/*
 * Appends the digits at `at` to `*digits`, eight at a time where it can. More than MOST_DIGITS
 * overflow, which the caller detects by counting them.
 */
static inline const char *read_digits(const char *at, const char *end, uint64_t *digits)
{
    const uint64_t ones = UINT64_C(0x0101010101010101);

    while (end - at >= 8) {
        uint64_t word;

        memcpy(&word, at, sizeof word);
        word ^= '0' * ones;
        uint64_t others = (word | (word + 0x76 * ones)) & 0x80 * ones;
        int count = others ? __builtin_ctzll(others) / 8 : 8;
        if (!count)
            return at;
        word <<= 64 - 8 * count;
        word = (word * 10 + (word >> 8)) & UINT64_C(0x00ff00ff00ff00ff);
        word = (word * 100 + (word >> 16)) & UINT64_C(0x0000ffff0000ffff);
        *digits = *digits * (fives[count] << count) + (uint32_t)(word * 10000 + (word >> 32));
        at += count;
        if (count < 8)
            return at;
    }
    for (; is_digit(at, end); at++)
        *digits = *digits * 10 + (*at - '0');
    return at;
}

static const char *read_exponent(const char *at, const char *end, long *exponent)
{
    const char *next = at + 1 + (at + 1 < end && (at[1] == '-' || at[1] == '+'));

    if (!is_digit(next, end))
        return at;
    for (; is_digit(next, end); next++)
        *exponent = MIN(*exponent * 10 + (*next - '0'), 100000000);
    if (at[1] == '-')
        *exponent = -*exponent;
    return next;
}

static const char *read_word(const char *at, const char *end, double sign, double *value)
{
    static const char *const words[] = {"infinity", "inf", "nan"};

    for (size_t w = 0; w < COUNT_OF(words); w++) {
        size_t i = 0;

        while (words[w][i] && at + i < end && (at[i] | 0x20) == words[w][i])
            i++;
        if (!words[w][i]) {
            *value = *words[w] == 'n' ? NAN : sign * INFINITY;
            return at + i;
        }
    }
    return NULL;
}

static const char *read_slowly(const char *text, const char *end, double *value)
{
    AUTO_FREE char *copy = strndup(text, end - text);

    if (!copy)
        return NULL;
    char *fortran = strpbrk(copy, "dD");
    if (fortran)
        *fortran = 'e';
    *value = strtod_l(copy, NULL, plain_locale());
    return end;
}

static long leading_zeros(const char *at, const char *end)
{
    long count = 0;

    for (; at < end && (*at == '0' || *at == '.'); at++)
        count += *at == '0';
    return count;
}

const char *number_parse(const char *text, const char *end, double *value)
{
    const bool negative = text < end && *text == '-';
    const char *start = text + (negative || (text < end && *text == '+')), *at = start;
    uint64_t digits = 0;
    long decimals = 0, exponent = 0;

    for (; is_digit(at, end); at++)
        digits = digits * 10 + (*at - '0');
    long count = at - start;
    if (at < end && *at == '.') {
        const char *point = ++at;

        at = read_digits(at, end, &digits);
        decimals = at - point;
        count += decimals;
    }
    if (!count)
        return read_word(start, end, negative ? -1 : 1, value);
    if (count > MOST_DIGITS)
        count -= leading_zeros(start, at);
    if (at < end && ((*at | 0x20) == 'e' || (*at | 0x20) == 'd'))
        at = read_exponent(at, end, &exponent);
    decimals -= exponent;
    if (count > MOST_DIGITS || decimals < 0 || decimals > MOST_FIVES)
        return read_slowly(text, at, value);
    *value = divide_by_ten(digits, (int)decimals) * (negative ? -1 : 1);
    return at;
}

static bool has_fraction(const char *text, const char *end)
{
    const char *at = memchr(text, '.', end - text);
    bool any = false;

    if (!at)
        return false;
    for (at++; is_digit(at, end); at++)
        any |= *at != '0';
    return any && at == end;
}

bool number_parse_int64(const char *text, const char *end, int64_t *integer)
{
    const bool negative = text < end && *text == '-';
    const char *start = text + (negative || (text < end && *text == '+')), *at = start;
    int64_t sum = 0;
    bool overflows = false;
    double number;

    for (; is_digit(at, end); at++)
        overflows |= __builtin_mul_overflow(sum, 10, &sum) ||
                     __builtin_add_overflow(sum, negative ? '0' - *at : *at - '0', &sum);
    *integer = sum;
    if (at == end)
        return at > start && !overflows;
    return number_parse(text, end, &number) == end && !has_fraction(text, end) &&
           int64_from_double(number, integer);
}

/* Writes digits / 10^decimals with no exponent and no zeros at the end. */
static size_t write_decimal(char *text, bool negative, uint64_t digits, int decimals)
{
    char backward[2 * NUMBER_SIZE], *end = backward + NUMBER_SIZE, *at = end;

    for (; decimals && digits % 10 == 0; decimals--)
        digits /= 10;
    *end = '\0';
    for (int written = 0; digits || written <= decimals; written++, digits /= 10) {
        if (written && written == decimals)
            *--at = '.';
        *--at = (char)('0' + digits % 10);
    }
    if (negative)
        *--at = '-';
    memcpy(text, at, end - at + 1);
    return end - at;
}

/*
 * Whether text that reads as the double `read` gives `value` back. A reader may round text to a
 * float directly or by way of a double. The two differ only when the double is halfway between two
 * floats, so that case is refused.
 */
static bool reads_back(double read, double value, bool single)
{
    if (!single)
        return read == value;
    const bool is_halfway = (bits_of(read) & 0x1fffffff) == 0x10000000;
    return (float)read == value && !is_halfway;
}

/* For a magnitude from 1e-4 to 2^52 that is not whole. */
static size_t write_fraction(char *text, double value, bool single)
{
    const double size = fabs(value);
    const uint64_t mantissa = (bits_of(size) & ((UINT64_C(1) << 52) - 1)) | UINT64_C(1) << 52;
    const int exponent = (int)(bits_of(size) >> 52) - 1023;
    const int before_point = ((exponent + 1) * 1233 >> 12) + 1; /* at most one too many */

    /* Fewer digits than these always read back, and show here as zeros at the end. */
    for (int decimals = MAX((single ? 6 : 15) - before_point, 1);; decimals++) {
        const int shift = 52 - exponent - decimals;
        // NOLINTNEXTLINE(clang-analyzer-core.Undefined*): 17 digits always end the loop
        const uint128 scaled = (uint128)mantissa * fives[decimals];
        const uint64_t digits = shift > 0 ? ((scaled >> (shift - 1)) + 1) >> 1 : scaled << -shift;

        if (reads_back(divide_by_ten(digits, decimals), size, single))
            return write_decimal(text, value < 0, digits, decimals);
    }
}

static size_t write_slowly(char *text, double value, bool single)
{
    locale_t before = uselocale(plain_locale());
    int length = 0;

    for (int digits = single ? 6 : 15; digits <= 17; digits++) {
        length = snprintf(text, NUMBER_SIZE, "%.*g", digits, value);
        if (reads_back(strtod(text, NULL), value, single))
            break;
    }
    uselocale(before);
    return length;
}

size_t number_format(char text[NUMBER_SIZE], double value, enum rankfs_type type)
{
    const bool single = type == RANKFS_FLOAT32;

    if (type == RANKFS_INT64) {
        const int64_t integer = int64_from_carrier(value);

        return write_decimal(text, integer < 0,
                             integer < 0 ? -(uint64_t)integer : (uint64_t)integer, 0);
    }
    if (single)
        value = (float)value;
    if (isnan(value))
        return stpcpy(text, "nan") - text;
    if (fabs(value) >= 0x1p53 || (value != 0 && fabs(value) < 1e-4))
        return write_slowly(text, value, single);
    if (value == (double)(int64_t)value)
        return write_decimal(text, signbit(value), (uint64_t)fabs(value), 0);
    return write_fraction(text, value, single);
}

size_t number_width(enum rankfs_type type)
{
    static const size_t widths[] = {
        [RANKFS_FLOAT32] = 17, [RANKFS_FLOAT64] = 24, [RANKFS_UINT8] = 3,
        [RANKFS_UINT16] = 5,   [RANKFS_UINT32] = 10,  [RANKFS_INT32] = 11,
        [RANKFS_INT8] = 4,     [RANKFS_INT16] = 6,    [RANKFS_INT64] = 20,
    };

    return widths[type];
}

struct number_text number_text(double value)
{
    struct number_text number;

    number_format(number.text, value, RANKFS_FLOAT64);
    return number;
}

bool number_parse_count(const char *text, uint64_t least, uint64_t most, uint64_t *count)
{
    const char *end = strchr(text, '\0');
    double value = 0;

    /* In 1.000 the point may be a thousands separator. */
    if (number_parse(text, end, &value) != end || strstr(text, ".000"))
        return false;
    const bool in_range = value >= (double)least && value <= (double)MIN(most, RANKFS_MAX_ENTRIES);
    if (!in_range || value != floor(value))
        return false;
    *count = (uint64_t)value;
    return true;
}
