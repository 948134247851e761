/* Our number conversions against the C library's. */
#include "lib/base/number.h"

#include <math.h>
#include <stdio.h>

#include "lib/base/type.h"
#include "tests/unit/suite.h"

static bool same(double a, double b)
{
    return (a == b && signbit(a) == signbit(b)) || (isnan(a) && isnan(b));
}

static double draw(void)
{
    double sign = random_below(2) ? 1 : -1;

    switch (random_below(5)) {
    case 0:
        return sign * ldexp(random_unit(), (int)random_below(2098) - 1074);
    case 1:
        return sign * (double)random_below(100000) / pow(10, (double)random_below(9));
    case 2:
        return nextafter(pow(random_below(2) ? 2 : 10, (double)random_below(40) - 15),
                         sign * 1e300);
    default:
        return sign * ldexp(random_unit(), (int)random_below(90) - 30);
    }
}

START_TEST(parsing_is_correctly_rounded)
{
    for (int trial = 0; trial < 300000; trial++) {
        char text[400];
        int digits = (int)random_below(24);
        int length = trial % 2 ? snprintf(text, sizeof text, "%.*g,12345678", digits, draw())
                               : snprintf(text, sizeof text, "%.*f,12345678", digits, draw());
        double value;

        if (number_parse(text, text + length - trial % 3 / 2 * 9, &value) != text + length - 9 ||
            !same(value, strtod(text, NULL)))
            ck_abort_msg("%s became %.17g", text, value);
    }
}
END_TEST

static const struct {
    const char *text;
    int used; /* -1 for no number */
    double value;
} edges[] = {
    {"", -1, 0},
    {"-", -1, 0},
    {".", -1, 0},
    {"e5", -1, 0},
    {" 1", -1, 0},
    {"0x10", 1, 0},
    {"1e", 1, 1},
    {"1e+", 1, 1},
    {"+.5", 3, 0.5},
    {"5.", 2, 5},
    {"-0", 2, -0.0},
    {"1E2", 3, 100},
    {"NaN", 3, NAN},
    {"-Inf", 4, -INFINITY},
    {"infinity", 8, INFINITY},
    {"info", 3, INFINITY},
    {"1e99999999999999999999", 22, INFINITY},
    {"1e-99999999999999999999", 23, 0},
    {"9007199254740993", 16, 9007199254740992.0},
    {"9007199254740993.001", 20, 9007199254740994.0},
};

START_TEST(parsing_stops_where_the_number_does)
{
    const char *text = edges[_i].text;
    double value;
    const char *end = number_parse(text, strchr(text, '\0'), &value);

    ck_assert_int_eq(end ? end - text : -1, edges[_i].used);
    ck_assert(!end || same(value, edges[_i].value));
}
END_TEST

START_TEST(formatted_numbers_read_back_and_fit)
{
    for (int trial = 0; trial < 300000; trial++) {
        const double value = draw();
        const float small = (float)value;
        char text[NUMBER_SIZE];

        if (number_format(text, value, RANKFS_FLOAT64) > number_width(RANKFS_FLOAT64) ||
            !same(strtod(text, NULL), value))
            ck_abort_msg("%.17g became %s", value, text);
        if (number_format(text, value, RANKFS_FLOAT32) > number_width(RANKFS_FLOAT32) ||
            !same(strtof(text, NULL), small) || !same((float)strtod(text, NULL), small))
            ck_abort_msg("the float %.9g became %s", small, text);
    }
}
END_TEST

static const struct {
    double value;
    enum rankfs_type type;
    const char *text;
} spellings[] = {
    {0.1, RANKFS_FLOAT32, "0.1"},    {1.0 / 3, RANKFS_FLOAT32, "0.33333334"},
    {0.1, RANKFS_FLOAT64, "0.1"},    {0.1 + 0.2, RANKFS_FLOAT64, "0.30000000000000004"},
    {-400, RANKFS_FLOAT64, "-400"},  {1e15, RANKFS_FLOAT64, "1000000000000000"},
    {1e-7, RANKFS_FLOAT64, "1e-07"}, {4294967295, RANKFS_UINT32, "4294967295"},
    {-NAN, RANKFS_FLOAT32, "nan"},   {-INFINITY, RANKFS_FLOAT32, "-inf"},
    {0, RANKFS_UINT8, "0"},          {-0.00125, RANKFS_FLOAT64, "-0.00125"},
};

START_TEST(formatting_is_short_and_plain)
{
    char text[NUMBER_SIZE];

    ck_assert_uint_eq(number_format(text, spellings[_i].value, spellings[_i].type),
                      strlen(spellings[_i].text));
    ck_assert_str_eq(text, spellings[_i].text);
}
END_TEST

static const struct {
    double value;
    enum rankfs_type type;
    bool fits;
} ranges[] = {
    {255, RANKFS_UINT8, true},         {256, RANKFS_UINT8, false},
    {-1, RANKFS_UINT16, false},        {65535, RANKFS_UINT16, true},
    {4294967295, RANKFS_UINT32, true}, {4294967296, RANKFS_UINT32, false},
    {-2147483648, RANKFS_INT32, true}, {2147483648, RANKFS_INT32, false},
    {0.5, RANKFS_INT32, false},        {NAN, RANKFS_INT32, false},
    {INFINITY, RANKFS_UINT8, false},   {NAN, RANKFS_FLOAT32, true},
    {-INFINITY, RANKFS_FLOAT32, true}, {1e39, RANKFS_FLOAT32, false},
};

START_TEST(a_type_takes_only_what_it_can_hold)
{
    double stored, back;

    ck_assert_uint_eq(type_encode(ranges[_i].type, 1, &ranges[_i].value, &stored), ranges[_i].fits);
    if (ranges[_i].fits) {
        type_decode(ranges[_i].type, 1, &stored, &back);
        ck_assert(same(back, ranges[_i].value));
    }
}
END_TEST

void test_cases(TCase *cases)
{
    tcase_add_test(cases, parsing_is_correctly_rounded);
    tcase_add_loop_test(cases, parsing_stops_where_the_number_does, 0, COUNT_OF(edges));
    tcase_add_test(cases, formatted_numbers_read_back_and_fit);
    tcase_add_loop_test(cases, formatting_is_short_and_plain, 0, COUNT_OF(spellings));
    tcase_add_loop_test(cases, a_type_takes_only_what_it_can_hold, 0, COUNT_OF(ranges));
}
