/* The arithmetic behind rankfs_taper.h. */
#include "rankfs_taper.h"

#include <math.h>

#include "lib/base/error.h"
#include "lib/base/floating.h"

enum { BISECTIONS = 100 };

#define LARGEST_LOG 1500.0 /* past the logarithm of the ratio of any two doubles */

int rankfs_water_fill(const double *influence, size_t count, double budget, double *points,
                      struct rankfs_error *error)
{
    PLAIN_ARITHMETIC;
    double low = 0, high = budget, total = 0;

    for (size_t i = 0; i < count; i++)
        total += influence[i] >= 0 ? influence[i] / 2 : NAN;
    if (!isfinite(total) || !(budget > 0 && isfinite(budget)))
        return fail(error, EINVAL,
                    "influences must be finite and not negative, and the budget positive");
    /* Every position that gets more than one point adds the same error: the water's level. */
    for (int step = 0; step < BISECTIONS; step++) {
        double level = (low + high) / 2, spent = 0;

        for (size_t i = 0; i < count; i++)
            spent += fmin(influence[i] / 2, level);
        *(spent > budget ? &high : &low) = level;
    }
    for (size_t i = 0; i < count; i++)
        points[i] = fmax(influence[i] / (2 * low), 1);
    return 0;
}

/* ln of the size of the least schedule n, n s, n s^2... that keeps to the budget. */
static double log_size(double r, double s, double budget)
{
    const double a = -log(r), b = -log(s);
    double low = 0, high = LARGEST_LOG * fmax(b / a, 1), active = 0;

    for (int step = 0; step < 2 * BISECTIONS; step++) {
        const double log_first = (low + high) / 2, growth = fabs(b - a);

        /*
         * Both sums are geometric. The first is taken from its largest term, so that it
         * cannot overflow.
         */
        active = ceil(log_first / b);
        double largest = exp(fmax(b - a, 0) * (active - 1) - log_first);
        double resolved = largest * (growth ? expm1(-growth * active) / expm1(-growth) : active);
        *((resolved + exp(-a * active) / (1 - r)) / 2 > budget ? &low : &high) = log_first;
    }
    return active * high - b * active * (active - 1) / 2;
}

int rankfs_taper_penalty(double r, double s, double budget, struct rankfs_penalty *penalty,
                         struct rankfs_error *error)
{
    PLAIN_ARITHMETIC;
    if (!(r > 0 && r < 1 && s > 0 && s < 1 && budget > 0 && budget < 0.5 / (1 - r)))
        return fail(error, EINVAL,
                    "r and s must be between 0 and 1, and the budget below 1 / (2 - 2 r)");

    const double a = -log(r), b = -log(s), bits = -log(2 * budget);
    double depth = 1 + fabs(bits) / a + 1 / (a * a), formulas[2];

    for (int step = 0; step < BISECTIONS; step++)
        depth = (bits + log(depth)) / a;
    penalty->asymptote = fmax(a / b, b / a);
    penalty->exact = log_size(r, s, budget) / log_size(r, r, budget);
    for (int i = 0; i < 2; i++) {
        double offset = i ? 1 : 1 / s;
        double constant = depth;

        if (s > r)
            constant = 1 / (1 - r / s);
        else if (s < r)
            constant = 1 / (offset * (1 - s / r)) + r / (1 - r);

        formulas[i] = penalty->asymptote * pow((bits + log(constant)) / (bits + log(depth)), 2);
    }
    penalty->formula_low = formulas[0];
    penalty->formula_high = formulas[1];
    return 0;
}
