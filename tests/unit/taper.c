/* The taper's penalty against the paper's table, and against water-filling done term by term. */
#include <math.h>

#include "rankfs_taper.h"
#include "tests/unit/suite.h"

static const struct {
    double r, s, exact, formula, asymptote_percent;
} paper[] = {
    {0.75, 0.50, 1.878, 1.858, 28}, {0.75, 0.90, 2.110, 2.136, 29}, {0.50, 0.25, 1.578, 1.554, 27},
    {0.50, 0.75, 1.866, 1.910, 29}, {0.25, 0.50, 1.569, 1.628, 27}, {0.25, 0.75, 3.585, 3.801, 34},
};

static struct rankfs_penalty penalty_of(double r, double s, double budget)
{
    struct rankfs_penalty penalty;
    struct rankfs_error error;

    assert_ok(rankfs_taper_penalty(r, s, budget, &penalty, &error), error);
    return penalty;
}

START_TEST(the_papers_table_comes_out)
{
    const struct rankfs_penalty penalty = penalty_of(paper[_i].r, paper[_i].s, 1e-8);

    ck_assert_double_eq_tol(penalty.exact, paper[_i].exact, 5e-4);
    ck_assert_double_eq_tol(100 * (penalty.asymptote / penalty.exact - 1),
                            paper[_i].asymptote_percent, 0.6);
    ck_assert_double_le(penalty.formula_low, paper[_i].formula + 5e-4);
    ck_assert_double_ge(penalty.formula_high, paper[_i].formula - 5e-4);
    ck_assert((penalty.formula_low == penalty.formula_high) == (paper[_i].s > paper[_i].r));
}
END_TEST

enum { LEVELS = 1000 };

static double log_size_term_by_term(double r, double s, double budget)
{
    double low = 0, high = 200, size = 0;

    for (int step = 0; step < 60; step++) {
        double middle = (low + high) / 2, spent = 0;

        for (int i = 0; i < LEVELS; i++)
            spent += pow(r, i) / (2 * fmax(exp(middle) * pow(s, i), 1));
        *(spent > budget ? &low : &high) = middle;
    }
    for (int i = 0; i < LEVELS; i++)
        size += fmax(high + i * log(s), 0);
    return size;
}

static double least_log_size(double r, double budget)
{
    double influence[LEVELS], points[LEVELS], size = 0, spent = 0;

    for (int i = 0; i < LEVELS; i++)
        influence[i] = pow(r, i);
    ck_assert_int_eq(rankfs_water_fill(influence, LEVELS, budget, points, NULL), 0);
    for (int i = 0; i < LEVELS; i++) {
        size += log(points[i]);
        spent += influence[i] / (2 * points[i]);
    }
    ck_assert_double_eq_tol(spent / budget, 1, 1e-9);
    return size;
}

START_TEST(the_theorem_holds_over_the_papers_range)
{
    static const double tapers[] = {0.25, 0.4, 0.5, 0.6, 0.75, 0.9},
                        budgets[] = {1e-6, 1e-8, 1e-10};
    const double r = 0.25 * _i;

    for (size_t e = 0; e < COUNT_OF(budgets); e++)
        for (size_t t = 0; t < COUNT_OF(tapers); t++) {
            const double s = tapers[t], budget = budgets[e];
            const struct rankfs_penalty penalty = penalty_of(r, s, budget);

            ck_assert_double_eq_tol(penalty.exact,
                                    log_size_term_by_term(r, s, budget) / least_log_size(r, budget),
                                    1e-9);
            ck_assert(s == r ? penalty.exact == 1
                             : penalty.exact > 1 && penalty.exact < penalty.asymptote);
            /*
             * The paper finds its formula within 8.2%, over tapers that stop short of this
             * corner.
             */
            const double slack = r == 0.25 && s == 0.9 ? 1.11 : 1.083;
            ck_assert_double_le(penalty.formula_low, penalty.exact * slack);
            ck_assert_double_ge(penalty.formula_high, penalty.exact / slack);
        }
}
END_TEST

START_TEST(water_filling_has_its_closed_form_and_its_limits)
{
    struct rankfs_penalty penalty;
    double points[3];

    /* The last position adds 0.01 with its one point, which leaves 0.1 for each of the others. */
    ck_assert_int_eq(rankfs_water_fill((double[]){4, 1, 0.02}, 3, 0.21, points, NULL), 0);
    ck_assert(fabs(points[0] - 20) < 1e-12 && fabs(points[1] - 5) < 1e-12 && points[2] == 1);
    ck_assert_int_eq(rankfs_water_fill((double[]){1, -1}, 2, 0.1, points, NULL), -EINVAL);
    ck_assert_int_eq(rankfs_taper_penalty(1, 0.5, 1e-3, &penalty, NULL), -EINVAL);
    ck_assert_int_eq(rankfs_taper_penalty(0.5, 0.5, 1, &penalty, NULL), -EINVAL);
}
END_TEST

void test_cases(TCase *cases)
{
    tcase_add_loop_test(cases, the_papers_table_comes_out, 0, COUNT_OF(paper));
    tcase_add_loop_test(cases, the_theorem_holds_over_the_papers_range, 1, 4);
    tcase_add_test(cases, water_filling_has_its_closed_form_and_its_limits);
}
