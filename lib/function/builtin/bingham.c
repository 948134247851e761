/*
 * bingham: ln of the integral of exp(sum of z u^2) over the unit sphere in p = depth + 1
 * dimensions, the last z being 0. That integral is an inverse Laplace transform:
 *
 *     2 pi^(p/2) * 1/(2 pi i) * the integral of e^s * the product of (s - z)^(-1/2) ds.
 *
 * The path is a hyperbola through the saddle point that leans to the left. Along it the
 * integrand never exceeds its value at the saddle, so nothing cancels, whatever p and z are.
 */
#include <complex.h>
#include <math.h>

#include "lib/function/builtin/builtin.h"

#ifndef CMPLX /* glibc hides it from Clang */
#define CMPLX(real, imaginary) __builtin_complex((double)(real), (double)(imaginary))
#endif

#define LEAN 0.6 /* of the asymptotes; at 1, a sharp peak in many dimensions would lose digits */

static int resolve(struct rankfs_group *group, double parameter, const char **culprit,
                   struct rankfs_error *error)
{
    (void)parameter;
    if (!has_range(group))
        group->range[1] = -400;
    if (group->range[0] > 0 || group->range[1] > 0)
        return blame(culprit, range_key(group), error,
                     "bingham takes concentrations of 0 or less, as in `range = 0 -400`");
    if (group->tail == RANKFS_TAIL_PAD)
        return blame(culprit, "tail", error,
                     "bingham needs `tail = strict`: every concentration counts, however far");
    if (group->lead >= RANKFS_LEAD_SUBTRACT)
        return blame(culprit, "lead", error,
                     "bingham changes when its arguments are shifted or scaled: use `lead = free`");
    return 0;
}

/* Where the sum of 1 / (s - z) is 2. Its reciprocal is concave, so Newton's method climbs to it. */
static double find_saddle(const double *z, size_t length, double *width)
{
    double s = 0.5;

    for (;;) {
        double first = 1 / s, second = first * first;

        for (size_t i = 0; i < length; i++) {
            first += 1 / (s - z[i]);
            second += 1 / ((s - z[i]) * (s - z[i]));
        }
        double step = (0.5 * first - 1) * first / second;

        *width = sqrt(2 / second);
        if (!(step > 1e-3 * *width))
            return s;
        s += step;
    }
}

/*
 * The square root of a + bi, for b >= 0. csqrt() guards against overflows that cannot occur here.
 */
static double complex root_above(double a, double b)
{
    double larger = sqrt(0.5 * (sqrt(a * a + b * b) + fabs(a))), smaller = 0.5 * b / larger;

    return a >= 0 ? CMPLX(larger, smaller) : CMPLX(smaller, larger);
}

/* The integrand at saddle + shift, over its value at the saddle. */
static double complex integrand(const double *z, size_t length, double saddle, double complex shift)
{
    double complex product = root_above(1 + creal(shift) / saddle, cimag(shift) / saddle);

    for (size_t i = 0; i < length; i++) {
        double per_distance = 1 / (saddle - z[i]);

        product *= root_above(1 + creal(shift) * per_distance, cimag(shift) * per_distance);
    }
    return cexp(shift) / product;
}

/*
 * Returns the logarithm. Its derivative in a z puts a factor 1 / 2(s - z) under the integral, so
 * `slopes`, if not NULL, come from the same nodes.
 */
static double log_constant(const double *z, size_t length, bool precise, double *slopes)
{
    const double step = precise ? 0.1 : 0.16, negligible = precise ? 1e-16 : 1e-10;
    double width, saddle = find_saddle(z, length, &width), scale = 1.2 * width;
    double logarithm = saddle + 0.5 * ((double)(length + 1) * log(M_PI) - log(saddle));
    double sum = 0.5; /* the node on the real axis; the path's two halves are conjugate */

    for (size_t i = 0; i < length; i++)
        logarithm -= 0.5 * log(saddle - z[i]);
    for (size_t i = 0; slopes && i < length; i++)
        slopes[i] = sum / (saddle - z[i]);
    for (int node = 1; node < 1000; node++) {
        double grow = exp(node * step), across = 0.5 * (grow + 1 / grow), up = across - 1 / grow;
        double complex shift = scale * CMPLX(LEAN * (1 - across), up);
        double complex term = integrand(z, length, saddle, shift) * CMPLX(-LEAN * up, across);

        sum += cimag(term);
        for (size_t i = 0; slopes && i < length; i++)
            slopes[i] += cimag(term / (saddle + shift - z[i]));
        if (fabs(creal(term)) + fabs(cimag(term)) < negligible)
            break;
    }
    for (size_t i = 0; slopes && i < length; i++)
        slopes[i] /= 2 * sum;
    return logarithm + log(2 * step * scale * sum / M_PI);
}

static int compute(const struct builtin_settings *settings, size_t count, const double *rows,
                   size_t length, double *values)
{
    for (size_t row = 0; row < count; row++)
        values[row] =
            log_constant(rows + row * length, length, settings->type == RANKFS_FLOAT64, NULL);
    return 0;
}

static int compute_each(const struct builtin_settings *settings, size_t count, const double *rows,
                        size_t length, double *values)
{
    for (size_t row = 0; row < count; row++)
        log_constant(rows + row * length, length, settings->type == RANKFS_FLOAT64,
                     values + row * length);
    return 0;
}

const struct builtin builtin_bingham = {
    .name = "bingham",
    .version = 1,
    .resolve = resolve,
    .compute = compute,
    .compute_each = compute_each,
};
