/* Each built-in against another method in long doubles, and against closed forms. */
#include <math.h>

#include "bench/workload.h"
#include "lib/function/builtin/builtin.h"
#include "tests/unit/suite.h"

enum { LONGEST = 256 };

static double call(const struct builtin *builtin, struct builtin_settings settings,
                   const double *row, size_t length)
{
    double value;

    ck_assert_int_eq(builtin->compute(&settings, 1, row, length, &value), 0);
    return value;
}

static struct builtin_settings precise(double parameter, double far)
{
    return (struct builtin_settings){parameter, far, RANKFS_FLOAT64};
}

static struct builtin_settings single(double parameter, double far)
{
    return (struct builtin_settings){parameter, far, RANKFS_FLOAT32};
}

static double luce_by_bisection(const double *x, size_t length)
{
    long double low = 0, high = 1;

    for (int step = 0; step < 68; step++) {
        long double p = (low + high) / 2, log_p = logl(p), rest = 0;

        for (size_t i = 1; i < length && x[i] < 1; i++)
            rest += expl(log_p / (1 - (long double)x[i]));
        if (x[0] < 1 && rest > -expm1l(log_p / (1 - (long double)x[0])))
            high = p;
        else
            low = p;
    }
    return (double)low;
}

static void draw_luce(double *x, size_t length)
{
    const size_t kind = random_below(6);

    for (size_t i = 0; i < length; i++) {
        double u = random_unit();

        x[i] = kind == 0   ? round(u * 4) / 4
               : kind == 1 ? 1 - pow(10, -16 * u)
               : kind == 2 ? pow(u, 20)
               : kind == 3 ? 1 - u * u * u
                           : u;
    }
    sort_numbers(x, length);
    if (random_below(4))
        x[0] = 0;
}

static const size_t lengths[] = {1, 2, 3, 5, 8, 12, 17, 32, 100};

START_TEST(luce_is_right_to_the_last_digit_whatever_the_batch)
{
    enum { COUNT = 203 };
    static double rows[COUNT * LONGEST];
    const struct builtin *luce = &builtin_plackett_luce;
    const struct builtin_settings fine = precise(0, 1), coarse = single(0, 1);
    const size_t length = lengths[_i];
    double doubles[COUNT], floats[COUNT];

    for (size_t row = 0; row < COUNT; row++)
        draw_luce(rows + row * length, length);
    ck_assert_int_eq(luce->compute(&fine, COUNT, rows, length, doubles), 0);
    ck_assert_int_eq(luce->compute(&coarse, COUNT, rows, length, floats), 0);
    for (size_t row = 0; row < COUNT; row++) {
        const double *x = rows + row * length, truth = luce_by_bisection(x, length);

        ck_assert_double_eq_tol(doubles[row] / truth, 1, 2e-15);
        ck_assert_double_eq_tol(floats[row] / truth, 1, 1e-8);
        ck_assert_double_eq(doubles[row], call(luce, fine, x, length));
        ck_assert_double_eq(floats[row], call(luce, coarse, x, length));
    }
}
END_TEST

START_TEST(luce_has_its_closed_forms)
{
    const struct builtin *luce = &builtin_plackett_luce;
    double x[LONGEST] = {0};

    for (size_t n = 1; n <= LONGEST; n++)
        ck_assert_double_eq_tol(call(luce, precise(0, 1), x, n) * (double)n, 1, 1e-14);
    /* p + p^2 = 1, from x and from strengths, with and without padding. */
    ck_assert_double_eq_tol(call(luce, precise(0, 1), (double[]){0, 0.5, 1, 1}, 4),
                            (sqrt(5) - 1) / 2, 3e-16);
    ck_assert_double_eq_tol(call(luce, precise(0, 0), (double[]){1, 0.5}, 2), (sqrt(5) - 1) / 2,
                            3e-16);
    ck_assert_double_eq(call(luce, precise(0, 1), (double[]){0, 1, 1}, 3), 1);
    ck_assert_double_eq(call(luce, precise(0, 0), (double[]){1, 1e-320, 0}, 3), 1);

    workload_fill(x, 1);
    ck_assert_double_eq_tol(x[2], 0.27440338, 1e-8);
    ck_assert_double_eq_tol(call(luce, precise(0, 1), x, WORKLOAD_LENGTH), 0.249984448, 1e-9);
}
END_TEST

/* Falling from 0 to as much as -span. */
static void draw_scores(double *z, size_t length, double span)
{
    span *= pow(random_unit(), 2);
    for (size_t i = 0; i < length; i++)
        z[i] = i ? span * random_unit() : 0;
    sort_numbers(z, length);
    for (size_t i = 0; i < length; i++)
        z[i] = -z[i];
}

static const double alphas[] = {1.01, 1.25, 1.5, 2, 3, 10};

START_TEST(entmax_agrees_with_bisection)
{
    const double alpha = alphas[_i];
    double z[LONGEST];

    for (int trial = 0; trial < 100; trial++) {
        const size_t length = 1 + random_below(20);
        long double low = -1, high = 0;

        draw_scores(z, length, 1.5 / (alpha - 1));
        for (int step = 0; step < 64; step++) {
            long double t = (low + high) / 2, sum = 0;

            for (size_t i = 0; i < length; i++)
                sum += powl(fmaxl(0, (alpha - 1.0L) * z[i] - t), 1 / (alpha - 1.0L));
            *(sum > 1 ? &low : &high) = t;
        }
        ck_assert_double_eq_tol(call(&builtin_entmax, precise(alpha, -1e9), z, length), (double)low,
                                1e-14);
    }
}
END_TEST

/*
 * Simpson's rule over the best rival's noisy score, which is another integral for the same
 * chance.
 */
static double thurstone_by_rivals(const double *z, size_t length, double sigma)
{
    enum { STEPS = 2400 };
    long double sum = 0;

    for (int k = 0; k <= STEPS; k++) {
        double u = -15 + 24.0 * k / STEPS, all_below = 1, hazard = 0;

        for (size_t i = 1; i < length; i++) {
            double v = u - z[i] / sigma, below = 0.5 * erfc(-v * M_SQRT1_2);

            all_below *= below;
            hazard += exp(-v * v / 2) / sqrt(2 * M_PI) / below;
        }
        sum += (k % 2 ? 4 : 2) * all_below * hazard * 0.5 * erfc(u * M_SQRT1_2);
    }
    return (double)(sum * 24 / STEPS / 3);
}

START_TEST(thurstone_agrees_with_another_integral_and_closed_forms)
{
    const struct builtin *thurstone = &builtin_thurstone;
    double z[LONGEST] = {0};

    for (size_t n = 1; n <= LONGEST; n += 1 + n / 8) {
        ck_assert_double_eq_tol(call(thurstone, precise(1, -6), z, n) * (double)n, 1, 1e-13);
        ck_assert_double_eq_tol(call(thurstone, single(1, -6), z, n) * (double)n, 1, 2e-8);
    }
    for (int trial = 0; trial < 60; trial++) {
        const size_t length = 2 + random_below(20);

        draw_scores(z, length, 599);
        double truth = thurstone_by_rivals(z, length, 100);
        ck_assert_double_eq_tol(call(thurstone, precise(100, -600), z, length), truth, 1e-13);
        ck_assert_double_eq_tol(call(thurstone, single(100, -600), z, length) / truth, 1, 2e-8);
        ck_assert_double_eq_tol(call(thurstone, precise(100, -600), z, 2), 0.5 * erfc(z[1] / 200),
                                1e-14);
    }
    ck_assert_double_eq_tol(call(thurstone, precise(1, -1), (double[]){0, 0, -1, -1}, 4), 0.5,
                            1e-15);
}
END_TEST

START_TEST(thurstone_does_not_depend_on_the_rows_before)
{
    enum { COUNT = 200, LENGTH = 40 };
    static double rows[COUNT * LENGTH];
    const struct builtin_settings settings = precise(1, -6);
    double values[COUNT];

    for (double *row = rows; row < rows + COUNT * LENGTH; row += LENGTH)
        for (size_t i = 1, shared = row > rows ? random_below(LENGTH) : 0; i < LENGTH; i++)
            row[i] = i <= shared ? (row - LENGTH)[i]
                                 : fmax(row[i - 1] - 0.3 * (double)random_below(2), -6);
    ck_assert_int_eq(builtin_thurstone.compute(&settings, COUNT, rows, LENGTH, values), 0);
    for (size_t row = 0; row < COUNT; row++)
        ck_assert_double_eq(values[row],
                            call(&builtin_thurstone, settings, rows + row * LENGTH, LENGTH));
}
END_TEST

/*
 * Shifted so that no coefficient is negative, the integral is a power series with no
 * cancellation.
 */
static double bingham_by_series(const double *z, size_t length)
{
    enum { TERMS = 900 };
    static long double power_sums[TERMS], moments[TERMS];
    const long double half = (long double)(length + 1) / 2, shift = -z[length - 1];
    long double sum = 0, factor = 1;

    memset(power_sums, 0, sizeof power_sums);
    for (size_t i = 0; i <= length; i++) {
        long double power = 0.5L, coefficient = shift + (i < length ? z[i] : 0);

        for (int k = 1; k < TERMS; k++)
            power_sums[k] += power *= coefficient;
    }
    for (int k = 0; k < TERMS; factor /= half + k, k++) {
        moments[k] = k == 0;
        for (int j = 1; j <= k; j++)
            moments[k] += power_sums[j] * moments[k - j] / k;
        sum += moments[k] * factor;
    }
    return (double)(logl(2 * sum) + half * logl(acosl(-1)) - lgammal(half) - shift);
}

static const size_t dimensions[] = {1, 2, 3, 7, 30, 256};

START_TEST(bingham_agrees_with_a_power_series)
{
    const size_t length = dimensions[_i];
    double z[LONGEST];

    for (int trial = 0; trial < 12; trial++) {
        draw_scores(z, length, trial ? 500 : 0);
        for (size_t i = 0; trial % 3 == 1 && i < length; i++)
            z[i] = -30.0 * trial;
        double truth = bingham_by_series(z, length), size = fmax(1, fabs(truth));

        ck_assert_double_eq_tol(call(&builtin_bingham, precise(0, -400), z, length), truth,
                                1e-13 * size);
        ck_assert_double_eq_tol(call(&builtin_bingham, single(0, -400), z, length), truth,
                                1e-8 * size);
    }
    /* Laplace's approximation, which is all but exact so far out. */
    for (size_t i = 0; i < length; i++)
        z[i] = -1e15;
    ck_assert_double_eq_tol(call(&builtin_bingham, precise(0, -1e15), z, length),
                            log(2) + (double)length / 2 * log(M_PI / 1e15), 1e-10);
}
END_TEST

/* Returns the sum of the values. */
static double call_each(const struct builtin *builtin, struct builtin_settings settings,
                        const double *row, size_t length, double *values)
{
    double sum = 0;

    ck_assert_int_eq(builtin->compute_each(&settings, 1, row, length, values), 0);
    for (size_t i = 0; i < length; i++)
        sum += values[i];
    return sum;
}

/* By bisection on the logarithm of -ln p, which keeps the digits of a leader that is all but sure.
 */
static void shares_by_bisection(const double *x, size_t length, double *shares)
{
    long double low = -60, high = 5;

    for (int step = 0; step < 70; step++) {
        long double middle = (low + high) / 2, rest = 0;

        for (size_t i = 0; i < length; i++) {
            shares[i] = x[i] < 1 ? (double)expl(-expl(middle) / (1 - (long double)x[i])) : 0;
            rest += i ? shares[i] : 0;
        }
        *(rest > -expm1l(-expl(middle)) ? &low : &high) = middle;
    }
}

START_TEST(luce_gives_every_share)
{
    enum { COUNT = 40 };
    static double rows[COUNT * LONGEST], shares[COUNT * LONGEST];
    const struct builtin_settings settings = single(0, 1);
    const size_t length = lengths[_i];
    double truth[LONGEST];

    for (size_t row = 0; row < COUNT; row++) {
        draw_luce(rows + row * length, length);
        rows[row * length] = 0;
    }
    ck_assert_int_eq(builtin_plackett_luce.compute_each(&settings, COUNT, rows, length, shares), 0);
    for (size_t row = 0; row < COUNT; row++) {
        double sum = 0;

        shares_by_bisection(rows + row * length, length, truth);
        for (size_t i = 0; i < length; sum += shares[row * length + i++])
            ck_assert_double_eq_tol(shares[row * length + i], truth[i], 1e-11);
        ck_assert_double_eq_tol(sum, 1, 1e-11);
    }
}
END_TEST

/* The maximiser's own conditions: on the support, (ALPHA - 1) z - p^(ALPHA - 1) is one constant. */
START_TEST(entmax_gives_every_probability)
{
    const double alpha = _i < (int)COUNT_OF(alphas) ? alphas[_i] : 100;
    double z[LONGEST], p[LONGEST];

    for (int trial = 0; trial < 200; trial++) {
        const size_t length = 1 + random_below(20);

        draw_scores(z, length, 1.5 / (alpha - 1));
        ck_assert_double_eq_tol(call_each(&builtin_entmax, precise(alpha, -1e9), z, length, p), 1,
                                1e-7);
        for (size_t i = 0; i < length; i++) {
            const double excess = (alpha - 1) * z[i] - pow(p[i], alpha - 1) + pow(p[0], alpha - 1);

            ck_assert(p[i] > 0 ? fabs(excess) < 1e-8 : p[i] == 0 && excess < 1e-8);
        }
    }
}
END_TEST

START_TEST(thurstone_gives_every_chance)
{
    double z[LONGEST], chances[LONGEST], seen[LONGEST];

    for (int trial = 0; trial < 25; trial++) {
        const size_t length = 2 + random_below(9);

        draw_scores(z, length, 599);
        z[length] = -600;
        ck_assert_double_eq_tol(
            call_each(&builtin_thurstone, single(100, -600), z, length + 1, chances), 1, 1e-7);
        ck_assert_double_eq_tol(
            call_each(&builtin_thurstone, precise(100, -600), z, length + 1, chances), 1, 1e-12);
        ck_assert_double_eq(chances[length], 0);
        for (size_t i = 0; i < length; i++) {
            for (size_t j = 0; j < length; j++)
                seen[j] = z[(i + j) % length] - z[i];
            ck_assert_double_eq_tol(chances[i], thurstone_by_rivals(seen, length, 100), 1e-9);
        }
    }
}
END_TEST

START_TEST(bingham_gives_every_derivative)
{
    const size_t length = dimensions[_i];
    double z[LONGEST], slopes[LONGEST], sides[2];

    for (int trial = 0; trial < 4; trial++) {
        draw_scores(z, length, 300);
        for (size_t i = 0; i < length; i++)
            z[i] -= 0.01 * (double)(i + 1);
        call_each(&builtin_bingham, precise(0, -400), z, length, slopes);
        for (size_t i = 0; i < length; i++) {
            for (int side = 0; side < 2; side++) {
                const double own = z[i];

                z[i] += side ? 1e-3 : -1e-3;
                sides[side] = bingham_by_series(z, length);
                z[i] = own;
            }
            ck_assert_double_eq_tol(slopes[i], (sides[1] - sides[0]) / 2e-3, 1e-8);
        }
    }
}
END_TEST

void test_cases(TCase *cases)
{
    tcase_add_loop_test(cases, luce_is_right_to_the_last_digit_whatever_the_batch, 0,
                        COUNT_OF(lengths));
    tcase_add_loop_test(cases, luce_gives_every_share, 0, COUNT_OF(lengths));
    tcase_add_loop_test(cases, entmax_gives_every_probability, 0, COUNT_OF(alphas) + 1);
    tcase_add_test(cases, thurstone_gives_every_chance);
    tcase_add_loop_test(cases, bingham_gives_every_derivative, 0, 4);
    tcase_add_test(cases, luce_has_its_closed_forms);
    tcase_add_loop_test(cases, entmax_agrees_with_bisection, 0, COUNT_OF(alphas));
    tcase_add_test(cases, thurstone_agrees_with_another_integral_and_closed_forms);
    tcase_add_test(cases, thurstone_does_not_depend_on_the_rows_before);
    tcase_add_loop_test(cases, bingham_agrees_with_a_power_series, 0, COUNT_OF(dimensions));
}
