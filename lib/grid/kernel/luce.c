/*
 * The Plackett-Luce solver, with a row in each lane. It finds the u for which the sum of 2^(a u) is
 * 1, where each a is the leader's strength over an alternative's.
 *
 * It first solves *roughly*, by Halley's method in floats, since a vector holds twice as many of
 * those. Then it solves *finely*, by a step or so in doubles. Each lane stops by its own test, so
 * its bits do not depend on its neighbours. A lane that does not settle goes to luce_plain().
 *
 * The exponentials are written out here. A call to a vector library would spill every register,
 * which costs as much as the exponential itself.
 */
#include "lib/grid/kernel/simd.h"

#include <math.h>

enum { ROWS = 2 * LANES, SHORT_ROW = 64, ROUGH_STEPS = 12, FINE_STEPS = 4, ABREAST = 4 };

// NOLINTBEGIN(bugprone-macro-parentheses): `j` is a name
#define FOR_ABREAST(j, count) \
    UNROLLED                  \
    for (size_t j = 0; j < (count); j++)
// NOLINTEND(bugprone-macro-parentheses)

/*
 * Ratios are capped at WEAKEST. So weak a rival adds nothing to the sum while u is below
 * NEAREST_ROOT. A row whose root is nearer to 0 goes to luce_plain().
 */
#define WEAKEST 1e9
#define NEAREST_ROOT (-1e-6)

struct ratios {
    vd fine[2];
    vf rough;
};

/* Chebyshev fits to 2^x on [-1/2, 1/2], good to 3e-6, 4e-11 and 3e-18. */
static const float fit_rough[] = {1, 0.69312105F, 0.24022349F, 0.055921976F, 0.0096663685F};
static const double fit_single[] = {
    0.9999999999595618,   0.6931471805568324,    0.24022651213498092,    0.055504109063258665,
    0.009618025613318034, 0.0013333478473685416, 0.00015469729214118296, 1.5303700711365693e-05};
static const double fit_double[] = {
    1.0,
    0.6931471805599453,
    0.24022650695910158,
    0.055504108664821625,
    0.009618129107587256,
    0.001333355814640647,
    0.00015403530463724353,
    1.5252733841556773e-05,
    1.3215432535912375e-06,
    1.0178057087733941e-07,
    7.074194297288521e-09,
    4.4558179083360645e-10,
};

/*
 * These two raise 2 to `count` powers side by side, since a single polynomial would mostly wait for
 * its own last step. Very low powers are raised to a floor, which avoids denormals. The result is
 * still too small to change any sum.
 */
INLINE void exp2_rough(vf *x, size_t count)
{
    vf whole[ABREAST], part[ABREAST];

    FOR_ABREAST (j, count) {
        const vf floored = vf_max(x[j], vf_set(-120));

        whole[j] = vf_round(floored);
        part[j] = floored - whole[j];
        x[j] = vf_set(fit_rough[COUNT_OF(fit_rough) - 1]);
    }
    UNROLLED
    for (size_t i = COUNT_OF(fit_rough) - 1; i > 0; i--)
        FOR_ABREAST (j, count)
            x[j] = vf_fma(x[j], part[j], vf_set(fit_rough[i - 1]));
    FOR_ABREAST (j, count)
        x[j] = vf_scale(x[j], whole[j]);
}

INLINE void exp2_fine(vd *x, size_t count, bool precise)
{
    const double *fit = precise ? fit_double : fit_single;
    const size_t degree = (precise ? COUNT_OF(fit_double) : COUNT_OF(fit_single)) - 1;
    vd whole[ABREAST], part[ABREAST];

    FOR_ABREAST (j, count) {
        const vd floored = vd_max(x[j], vd_set(-500));

        whole[j] = vd_round(floored);
        part[j] = floored - whole[j];
        x[j] = vd_set(fit[degree]);
    }
    UNROLLED
    for (size_t i = degree; i > 0; i--)
        FOR_ABREAST (j, count)
            x[j] = vd_fma(x[j], part[j], vd_set(fit[i - 1]));
    FOR_ABREAST (j, count)
        x[j] = vd_scale(x[j], whole[j]);
}

/* Adds `count` terms to the sum, to its first derivative and to its second. */
INLINE void add_rough(vf sums[3], const struct ratios *a, size_t count, vf u)
{
    vf terms[ABREAST];

    FOR_ABREAST (j, count)
        terms[j] = a[j].rough * u;
    exp2_rough(terms, count);
    FOR_ABREAST (j, count) {
        const vf slope = terms[j] * a[j].rough;

        sums[0] += terms[j];
        sums[1] += slope;
        sums[2] = vf_fma(slope, a[j].rough, sums[2]);
    }
}

/*
 * The same in doubles, for the `count` terms before `end`. Adding the smallest first saves the last
 * digit.
 */
INLINE void add_fine(vd sums[3], const struct ratios *end, size_t count, size_t half, vd u,
                     bool precise)
{
    vd terms[ABREAST];

    FOR_ABREAST (j, count)
        terms[j] = (end - 1 - j)->fine[half] * u;
    exp2_fine(terms, count, precise);
    FOR_ABREAST (j, count) {
        const vd ratio = (end - 1 - j)->fine[half], slope = terms[j] * ratio;

        sums[0] += terms[j];
        sums[1] += slope;
        sums[2] = vd_fma(slope, ratio, sums[2]);
    }
}

/*
 * Fills the ratios and the leaders' strengths, and returns a first guess at u. The guess is that
 * 2^u is 1 / the sum of the squared strengths, each relative to the leader's.
 */
INLINE vf load_ratios(struct ratios *a, vd lead[2], const double *rows, size_t count, size_t length,
                      double base, double sign)
{
    vd squares[2];

    UNROLLED
    for (size_t half = 0; half < 2; half++) {
        const size_t skip = half && count > LANES ? LANES : 0;

        lead[half] = squares[half] = vd_set(0);
        for (size_t first = 0; first < length; first += LANES) {
            vd columns[LANES];

            load_columns(columns, rows + skip * length, count - skip, length, first);
            if (first == 0)
                lead[half] = vd_abs(base + sign * columns[0]);
            UNROLLED
            for (size_t j = 0; j < LANES; j++) {
                if (first + j == length)
                    break;
                vd strength = vd_abs(vd_fma(vd_set(sign), columns[j], vd_set(base)));

                squares[half] = vd_fma(strength, strength, squares[half]);
                a[first + j].fine[half] = vd_min(lead[half] / strength, vd_set(WEAKEST));
            }
        }
        squares[half] /= lead[half] * lead[half];
    }
    for (size_t i = 0; i < length; i++)
        a[i].rough = vf_from_doubles(a[i].fine[0], a[i].fine[1]);

    /* A float's bits, read as an integer, are close to its logarithm. */
    vf total = vf_from_doubles(squares[0], squares[1]);
    vf logarithm = __builtin_convertvector((vw)total, vf) * 0x1p-23F - 126.95F;
    return -vf_min(vf_max(logarithm, vf_set(0.05F)), vf_set(24));
}

/* Halley's method on the logarithm of the sum, which is nearly a straight line in u. */
INLINE vf solve_roughly(const struct ratios *a, size_t length, vf u)
{
    vf moving = vf_set(1);

    for (int iteration = 0; iteration < ROUGH_STEPS && vf_any(moving); iteration++) {
        vf sums[3] = {0};
        size_t i = 0;

        for (; i + ABREAST <= length; i += ABREAST)
            add_rough(sums, a + i, ABREAST, u);
        for (; i < length; i++)
            add_rough(sums, a + i, 1, u);

        const vf sum = sums[0], first = sums[1], second = sums[2];
        vf logarithm = 2 * (sum - 1) / (sum + 1), per_first = 1 / first;
        vf curve = second * per_first, bend = 0.5F * logarithm * (curve * sum * per_first - 1);
        vf step = logarithm * sum * per_first / vf_max(1 - bend, vf_set(0.5F));

        u = vf_min(u - moving * step * (float)M_LOG2E, u * (1 - 0.875F * moving));
        moving = vf_where_less(vf_set(0.04F), vf_abs(step) * curve, moving);
    }
    return u;
}

/* Returns the lanes that have settled. */
INLINE unsigned solve_finely(const struct ratios *a, size_t length, size_t half, vd *root,
                             bool precise)
{
    const vd enough = vd_set(precise ? 2e-5 : 1e-3);
    vm settled = vd_less(enough, vd_set(0));
    vd u = *root;

    for (int iteration = 0; iteration < FINE_STEPS; iteration++) {
        vd sums[3] = {0};
        size_t i = length;

        for (; i >= ABREAST; i -= ABREAST)
            add_fine(sums, a + i, ABREAST, half, u, precise);
        for (; i; i--)
            add_fine(sums, a + i, 1, half, u, precise);

        const vd sum = sums[0], first = sums[1], second = sums[2];
        vd excess = sum - 1, step = excess * first / (first * first - 0.5 * excess * second);
        vm small = vm_and(vd_less(vd_abs(step) * second, enough * first),
                          vd_less(vd_abs(step), -1e-2 * u));

        u = vd_select(settled, u, vd_min(u - step * M_LOG2E, 0.125 * u));
        settled = vd_less(vd_select(settled, vd_set(-1), vd_select(small, u, vd_set(0))),
                          vd_set(NEAREST_ROOT));
        if (vm_bits(settled) == ALL_LANES)
            break;
    }
    *root = u;
    return vm_bits(settled);
}

INLINE void solve(struct ratios *a, size_t count, const double *rows, size_t length, double base,
                  double sign, bool precise, double *values)
{
    vd lead[2];
    vf rough = solve_roughly(a, length, load_ratios(a, lead, rows, count, length, base, sign));

    UNROLLED
    for (size_t half = 0; half < 2; half++) {
        const size_t first = half * LANES;
        if (first >= count)
            break;
        vd u = vf_half(rough, (int)half);
        unsigned settled = solve_finely(a, length, half, &u, precise);

        u *= lead[half];
        exp2_fine(&u, 1, precise);
        vd_store_part(values + first, u, count - first);
        const unsigned with_rows = (1U << MIN(LANES, count - first)) - 1;
        for (unsigned unsettled = ~settled & with_rows; unsettled; unsettled &= unsettled - 1) {
            const size_t row = first + __builtin_ctz(unsettled);

            values[row] = exp(luce_plain(rows + row * length, length, base, sign));
        }
    }
}

int KERNEL(luce)(size_t count, const double *rows, size_t length, double base, double sign,
                 bool precise, double *values)
{
    struct ratios on_stack[SHORT_ROW];
    AUTO_FREE struct ratios *on_heap =
        length > SHORT_ROW ? aligned_alloc(sizeof(vd), length * sizeof *on_heap) : NULL;
    struct ratios *a = length > SHORT_ROW ? on_heap : on_stack;

    if (!a)
        return -ENOMEM;
    for (size_t row = 0; row < count; row += ROWS) {
        if (precise)
            solve(a, count - row, rows + row * length, length, base, sign, true, values + row);
        else
            solve(a, count - row, rows + row * length, length, base, sign, false, values + row);
    }
    return 0;
}
