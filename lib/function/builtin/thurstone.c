/*
 * thurstone: the chance that the top score stays on top under normal noise,
 *
 *     the integral of phi(u) times the product over rivals of Phi(u - z / SIGMA).
 *
 * The integrand is entire and falls off like a Gaussian, so the trapezoid rule converges faster
 * than any power of its step.
 */
#include <math.h>
#include <string.h>

#include "lib/base/util.h"
#include "lib/function/builtin/builtin.h"

#define LOWEST_NODE (-8.2)
#define HIGHEST_NODE 9.2

/* A table's rows are made of the same few points, so each score's factors are cached in a slot. */
enum { SLOT_BITS = 7, SLOTS = 1 << SLOT_BITS, SHARED = 32 };

struct rule {
    size_t nodes;
    double step;
    double sigma;
    double scores[SLOTS];
    bool each;
    double *factors; /* `nodes` for each slot, and under `each` as many densities over them */
    double *products;
};

static int resolve(struct rankfs_group *group, double sigma, const char **culprit,
                   struct rankfs_error *error)
{
    if (!(sigma > 0))
        return blame(culprit, "function", error, "thurstone's SIGMA must be positive");
    int status = builtin_resolve_scores(group, "thurstone", -6 * sigma, culprit, error);

    if (!status && group->range[1] > -2.999 * sigma)
        return blame(culprit, range_key(group), error,
                     "thurstone takes a score at the end of the range for absent, so the range "
                     "must end at %g or less, and best at %g",
                     -3 * sigma, -6 * sigma);
    return status;
}

/* Times the step, as the rule weighs it. */
static double density(const struct rule *rule, double u)
{
    return rule->step * exp(-0.5 * u * u) / sqrt(2 * M_PI);
}

static const double *factors_of(struct rule *rule, double score)
{
    uint64_t bits;

    memcpy(&bits, &score, sizeof bits);
    size_t slot = ((bits ^ bits >> 32) * UINT64_C(0x9e3779b97f4a7c15)) >> (64 - SLOT_BITS);
    double *factors = rule->factors + 2 * slot * rule->nodes;

    if (rule->scores[slot] != score) {
        rule->scores[slot] = score;
        for (size_t k = 0; k < rule->nodes; k++) {
            double margin = LOWEST_NODE + (double)k * rule->step - score / rule->sigma;

            factors[k] = margin > 8.5 ? 1 : 0.5 * erfc(-M_SQRT1_2 * margin);
            if (rule->each)
                factors[rule->nodes + k] = margin > 20 ? 0 : density(rule, margin) / factors[k];
        }
    }
    return factors;
}

/* Row i of `products` is the integrand with the first i rivals. The last row takes all the rest. */
static double *product_at(const struct rule *rule, size_t rivals)
{
    return rule->products + MIN(rivals, SHARED) * rule->nodes;
}

/* Consecutive keys share their first scores, so the products for the `previous` row are reused. */
static double integrate(struct rule *rule, const double *scores, const double *previous,
                        size_t length, double far)
{
    size_t i = 1;
    double sum = 0;

    while (previous && i < MIN(length, SHARED) && scores[i] > far && scores[i] == previous[i])
        i++;
    for (; i < length && scores[i] > far; i++) {
        const double *factors = factors_of(rule, scores[i]), *before = product_at(rule, i - 1);
        double *after = product_at(rule, i);

        for (size_t k = 0; k < rule->nodes; k++) {
            double next = before[k] * factors[k];

            after[k] = next < 1e-100 ? 0 : next; /* denormals are slow */
        }
    }
    for (size_t k = 0; k < rule->nodes; k++)
        sum += product_at(rule, i - 1)[k];
    return i == 1 ? 1 : fmin(sum, 1);
}

/* Returns the memory that the rule uses, to be freed, or NULL. */
static double *rule_init(struct rule *rule, const struct builtin_settings *settings, size_t length,
                         bool each)
{
    /* Many close rivals narrow the integrand. A float needs half the digits, so twice the step. */
    double step = (settings->type == RANKFS_FLOAT64 ? 0.5 : 0.8) / (1 + 0.62 * log((double)length));

    *rule = (struct rule){(size_t)((HIGHEST_NODE - LOWEST_NODE) / step) + 1, step,
                          .sigma = settings->parameter, .each = each};
    rule->factors = malloc((2 * SLOTS + SHARED + 1) * rule->nodes * sizeof(double));
    if (!rule->factors)
        return NULL;
    rule->products = rule->factors + 2 * SLOTS * rule->nodes;
    for (size_t slot = 0; slot < SLOTS; slot++)
        rule->scores[slot] = NAN;
    for (size_t k = 0; k < rule->nodes; k++)
        rule->products[k] = density(rule, LOWEST_NODE + (double)k * step);
    return rule->factors;
}

static int compute(const struct builtin_settings *settings, size_t count, const double *rows,
                   size_t length, double *values)
{
    struct rule rule;
    AUTO_FREE double *memory = rule_init(&rule, settings, length, false);

    for (size_t row = 0; memory && row < count; row++)
        values[row] = integrate(&rule, rows + row * length, row ? rows + (row - 1) * length : NULL,
                                length, settings->far);
    return memory ? 0 : -ENOMEM;
}

/*
 * Here u is the winning score. Every alternative's integrand is the product of all the factors,
 * with its own density in place of its own factor.
 */
static void integrate_each(struct rule *rule, const double *scores, size_t length, double far,
                           double *chances)
{
    double *product = product_at(rule, 1);
    size_t present = 0;

    for (size_t k = 0; k < rule->nodes; k++)
        product[k] = 1;
    for (; present < length && scores[present] > far; present++) {
        const double *factors = factors_of(rule, scores[present]);

        for (size_t k = 0; k < rule->nodes; k++)
            product[k] = product[k] < 1e-100 ? 0 : product[k] * factors[k];
    }
    for (size_t i = 0; i < present; i++) {
        const double *ratios = factors_of(rule, scores[i]) + rule->nodes;
        double sum = 0;

        for (size_t k = 0; k < rule->nodes; k++)
            sum += product[k] * ratios[k];
        chances[i] = present == 1 ? 1 : fmin(sum, 1);
    }
    for (size_t i = present; i < length; i++)
        chances[i] = 0;
}

static int compute_each(const struct builtin_settings *settings, size_t count, const double *rows,
                        size_t length, double *values)
{
    struct rule rule;
    AUTO_FREE double *memory = rule_init(&rule, settings, length, true);

    for (size_t row = 0; memory && row < count; row++)
        integrate_each(&rule, rows + row * length, length, settings->far, values + row * length);
    return memory ? 0 : -ENOMEM;
}

const struct builtin builtin_thurstone = {
    .name = "thurstone",
    .version = 1,
    .parameter = "SIGMA",
    .default_parameter = 1,
    .quick = true,
    .bounds = {0, 1},
    .resolve = resolve,
    .compute = compute,
    .compute_each = compute_each,
};
