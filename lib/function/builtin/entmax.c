/* entmax: the t with sum of max(0, (ALPHA - 1) z - t)^(1 / (ALPHA - 1)) = 1, the top z being 0. */
#include <math.h>

#include "lib/function/builtin/builtin.h"

static int resolve(struct rankfs_group *group, double alpha, const char **culprit,
                   struct rankfs_error *error)
{
    if (!(alpha >= 1.001 && alpha <= 100))
        return blame(culprit, "function", error, "entmax's ALPHA must be from 1.001 to 100");
    const double far = -1 / (alpha - 1);
    int status = builtin_resolve_scores(group, "entmax", far, culprit, error);

    if (!status && group->tail == RANKFS_TAIL_PAD && group->range[1] > 0.999 * far)
        return blame(culprit, range_key(group), error,
                     "a logit counts until %g, so padding would too: end the range there, or use "
                     "`tail = strict`",
                     far);
    return status;
}

/* ALPHA = 1.5: a quadratic in t over the support, which grows while the next logit is above t. */
static double threshold_of_squares(const double *z, size_t length)
{
    double sum = 0, squares = 0;

    for (size_t k = 1;; k++) {
        /* The sum of squares at t = the next half-logit, with no root taken until the end. */
        double n = (double)k, next = k < length ? 0.5 * z[k] : 0;

        if (k == length || squares - 2 * next * sum + n * next * next >= 1)
            return (sum - sqrt(sum * sum - n * (squares - 1))) / n;
        sum += next;
        squares += next * next;
    }
}

/*
 * Newton's method, with bisection as a guard. Past ALPHA = 2 the sum is not convex, and Newton's
 * method alone can leave the bracket.
 */
static double threshold(const double *z, size_t length, double alpha)
{
    const double scale = alpha - 1, power = 1 / scale;
    double low = -1, high = 0, t = -1, last_step = 2;

    for (int iteration = 0; iteration < 2200; iteration++) {
        double excess = -1, slope = 0;

        for (size_t i = 0; i < length && scale * z[i] > t; i++) {
            double term = pow(scale * z[i] - t, power);

            excess += term;
            slope += power * term / (scale * z[i] - t);
        }
        if (excess > 0)
            low = t;
        else
            high = t;
        double step = excess / slope;
        if (fabs(step) <= 0x1p-52 * -t && (alpha <= 2 || fabs(excess) < 1e-12))
            return t + step;
        if (!(t + step > low && t + step < high) || fabs(step) > 0.5 * last_step)
            step = 0.5 * (low + high) - t;
        if (t + step == low || t + step == high)
            break;
        t += step;
        last_step = fabs(step);
    }
    return t;
}

static double solve(const double *z, size_t length, double alpha)
{
    return alpha == 1.5 ? threshold_of_squares(z, length) : threshold(z, length, alpha);
}

static int compute(const struct builtin_settings *settings, size_t count, const double *rows,
                   size_t length, double *values)
{
    for (size_t row = 0; row < count; row++, rows += length)
        values[row] = solve(rows, length, settings->parameter);
    return 0;
}

/*
 * Each logit's share is its term of the sum. Past ALPHA = 2 a term rises from 0 infinitely steeply,
 * so the term of a logit at the threshold cannot be computed from the threshold. Such logits divide
 * equally what the others leave.
 */
static void share(const double *z, size_t length, double alpha, double *shares)
{
    const double t = solve(z, length, alpha), edge = alpha > 2 ? -1e-9 * t : 0;
    double left = 1, at_edge = 0;

    for (size_t i = 0; i < length; i++) {
        const double gap = (alpha - 1) * z[i] - t;

        if (gap <= edge)
            shares[i] = 0;
        else if (alpha == 1.5)
            shares[i] = gap * gap;
        else
            shares[i] = pow(gap, 1 / (alpha - 1));
        left -= shares[i];
        at_edge += fabs(gap) <= edge;
    }
    for (size_t i = 0; alpha > 2 && i < length; i++)
        if (fabs((alpha - 1) * z[i] - t) <= edge)
            shares[i] = fmax(left, 0) / at_edge;
}

static int compute_each(const struct builtin_settings *settings, size_t count, const double *rows,
                        size_t length, double *values)
{
    for (size_t row = 0; row < count; row++)
        share(rows + row * length, length, settings->parameter, values + row * length);
    return 0;
}

/* The threshold moves by ALPHA - 1 times a shift of the logits. */
static bool restores(double alpha)
{
    return alpha == 2;
}

const struct builtin builtin_entmax = {
    .name = "entmax",
    .version = 1,
    .parameter = "ALPHA",
    .default_parameter = 1.5,
    .quick = true,
    .bounds = {-1, 0},
    .restores = restores,
    .resolve = resolve,
    .compute = compute,
    .compute_each = compute_each,
};
