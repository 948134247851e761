/* `cubic`, `chebyshev`, logarithms and derivatives against closed forms. */
#include <math.h>

#include "tests/unit/formulas.h"

static long double lopsided_cubic(const long double *x, size_t length, size_t output)
{
    long double sum = output, product = 1;

    for (size_t i = 0; i < length; i++) {
        sum += x[i] / (i + 2);
        product *= 1 + x[i] * x[i] * x[i] / (i + 3);
    }
    return sum * sum * sum + product;
}

static const double uneven_downward[] = {1.5, 1.4, 0.9, 0.8, 0.1, -0.3, -1};

START_TEST(cubics_are_reproduced_on_ordered_and_sorted_arguments)
{
    const size_t depth = _i / 2 + 1;
    struct rankfs_grid grid = {.points = depth < 5 ? uneven_downward : NULL,
                               .columns = depth < 6 ? 7 : 5,
                               .depth = depth,
                               .outputs = 2,
                               .method = smooth_methods[_i % 2]};

    check_grid(symmetric_cubic, grid, 2, 1e-11);
    grid.ordered = true;
    check_grid(lopsided_cubic, grid, 2, 1e-11);
}
END_TEST

START_TEST(a_long_sorted_spline_reproduces_a_cubic)
{
    check_grid(symmetric_cubic,
               (struct rankfs_grid){
                   .columns = 40, .depth = _i, .power = 1.3, .outputs = 2, .method = RANKFS_CUBIC},
               2, 1e-12);
}
END_TEST

/* Two sorted arguments, two exact ones, a line, a parabola and a cubic. */
static long double mixed(const long double *x, size_t length, size_t output)
{
    (void)length;
    return symmetric_cubic(x, 2, output) * (x[2] + 2 * x[3] + x[4] * x[5] * x[5]) +
           x[6] * x[6] * x[6] * x[0] * x[1];
}

START_TEST(groups_of_every_kind_combine)
{
    const size_t size = sizeof(struct rankfs_group);
    const struct rankfs_group groups[] = {
        {size, "pair", .columns = _i < 2 ? 5 : 30, .depth = 2, .range = {1, -1}},
        {size, "exact", .columns = 2, .depth = 2, .ordered = true, .method = RANKFS_ONGRID},
        {size, "line", .columns = 2},
        {size, "parabola", .columns = 3, .range = {2, 1}},
        {size, "cubic", .columns = _i < 2 ? 6 : 30},
    };

    check_grid(
        mixed,
        (struct rankfs_grid){
            .groups = groups, .group_count = 5, .outputs = 2, .method = smooth_methods[_i % 2]},
        2, 1e-12);
}
END_TEST

static long double parabola_by_cubic(const long double *x, size_t length, size_t output)
{
    (void)length, (void)output;
    return x[0] * x[0] * x[1] * x[1] * x[1] * x[2] + x[1];
}

START_TEST(short_axes_beside_a_long_one_use_their_polynomials)
{
    const size_t size = sizeof(struct rankfs_group);
    const struct rankfs_group groups[] = {
        {size, .columns = 3}, {size, .columns = 300}, {size, .columns = 2}};

    check_grid(parabola_by_cubic,
               (struct rankfs_grid){.groups = groups, .group_count = 3, .method = RANKFS_CUBIC}, 2,
               1e-12);
}
END_TEST

/* A cubic with one more term from each knot on. The points next to the ends are no knots. */
static long double spline_on_uneven(const long double *x, size_t length, size_t output)
{
    long double product = 1 + output;

    for (size_t i = 0; i < length; i++) {
        long double sum = 1 + x[i] * x[i] * x[i];

        for (size_t v = 2; v < 5; v++)
            sum += powl(fmaxl(x[i] - uneven_downward[v], 0), 3) * (v % 2 ? -3 : 2);
        product *= sum;
    }
    return product;
}

START_TEST(cubic_reproduces_a_spline_with_its_knots)
{
    check_grid(spline_on_uneven,
               (struct rankfs_grid){.points = uneven_downward,
                                    .columns = 7,
                                    .depth = _i / 2 + 1,
                                    .ordered = _i % 2,
                                    .method = RANKFS_CUBIC},
               0, 1e-11);
}
END_TEST

static long double eleventh_degree(const long double *x, size_t length, size_t output)
{
    long double sum = output;

    for (size_t i = 0; i < length; i++)
        sum += x[i] / length;
    return powl(sum, 11);
}

START_TEST(chebyshev_reproduces_its_degree)
{
    check_grid(eleventh_degree,
               (struct rankfs_grid){.columns = _i ? 512 : 12,
                                    .depth = _i ? 1 : 4,
                                    .range = {1, -1},
                                    .method = RANKFS_CHEBYSHEV},
               _i ? 1 : 2, 1e-12);
}
END_TEST

static long double majority(const long double *x, size_t length, size_t output)
{
    long double by_votes[LONGEST + 1] = {1}, sum = output;

    for (size_t i = 0; i < length; i++)
        for (size_t votes = i + 2; votes-- > 0;)
            by_votes[votes] =
                by_votes[votes] * (1 - x[i]) + (votes ? by_votes[votes - 1] * x[i] : 0);
    for (size_t votes = length / 2 + 1; votes <= length; votes++)
        sum += by_votes[votes];
    return sum;
}

START_TEST(a_deep_jury_needs_two_columns)
{
    check_grid(majority,
               (struct rankfs_grid){
                   .columns = 2, .depth = 23, .range = {1, 0.5}, .method = smooth_methods[_i]},
               1, 1e-14);
}
END_TEST

START_TEST(derivatives_pass_through_lead_restore_and_logarithms)
{
    struct rankfs_grid grid = {.columns = 20,
                               .depth = 4,
                               .outputs = 2,
                               .range = {0, -2},
                               .lead = RANKFS_LEAD_SUBTRACT,
                               .restore = true,
                               .method = RANKFS_CHEBYSHEV,
                               .log_values = _i & 1,
                               .tolerance = _i & 4 ? 1e-11 : 0};

    check_grid(log_sum_exp, grid, 2, 2e-11);
    grid.lead = RANKFS_LEAD_DIVIDE;
    grid.range[0] = 1;
    grid.range[1] = 0.4;
    grid.log_axis = _i & 2;
    check_grid(norm, grid, 2, 2e-11);
}
END_TEST

/* Its logarithm is linear in those of its arguments. */
static long double power_law(const long double *x, size_t length, size_t output)
{
    long double product = 1 + output;

    for (size_t i = 0; i < length; i++)
        product *= powl(x[i], 1.5L);
    return product;
}

START_TEST(a_power_law_is_exact_in_logarithms)
{
    static const enum rankfs_method methods[] = {RANKFS_QUADRATIC, RANKFS_LINEAR, RANKFS_CUBIC,
                                                 RANKFS_CHEBYSHEV};
    const bool downward = _i & 4;

    check_grid(power_law,
               (struct rankfs_grid){.columns = 6,
                                    .depth = 3,
                                    .outputs = 2,
                                    .ordered = _i & 8,
                                    .range = {downward ? 90 : 0.5, downward ? 0.5 : 90},
                                    .log_axis = true,
                                    .log_values = true,
                                    .method = methods[_i % 4]},
               MIN(_i % 4, 2), 1e-12);
}
END_TEST

START_TEST(nearest_and_ongrid_follow_a_log_axis)
{
    struct subject subject = {.formula = identity};
    struct rankfs_table *table = open_subject(
        &subject,
        (struct rankfs_grid){.columns = 4, .depth = 1, .range = {1, 1000}, .log_axis = 1});
    double values[3];

    ck_assert(
        !rankfs_eval(table, 3, (double[]){3.1, 3.2, 400}, 1, values, 1, RANKFS_NEAREST, NULL));
    ck_assert(values[0] == 1 && values[1] == 10 && values[2] == 1000);
    ck_assert(!rankfs_eval(table, 2, (double[]){10, 100}, 1, values, 1, RANKFS_ONGRID, NULL));
    ck_assert(values[0] == 10 && values[1] == 100);
    ck_assert_int_eq(rankfs_eval(table, 1, (double[]){11}, 1, values, 1, RANKFS_ONGRID, NULL),
                     -EDOM);
    rankfs_close(table);
}
END_TEST

START_TEST(the_gradient_of_linear_is_the_slope_of_its_values)
{
    struct subject subject = {.formula = symmetric_cubic};
    struct rankfs_table *table = open_subject(
        &subject, (struct rankfs_grid){.columns = 7, .depth = 4, .range = {1, -1}, .power = _i});

    for (size_t trial = 0; trial < 50; trial++) {
        double rows[5][4], values[5], gradient[4];

        for (size_t i = 0; i < 4; i++) {
            const double x = 1.9 * random_unit() - 1;

            for (size_t row = 0; row < 5; row++)
                rows[row][i] = x + (row == i ? 1e-6 : 0);
        }
        ck_assert(!rankfs_eval(table, 5, rows[0], 4, values, 1, 0, NULL));
        ck_assert(!rankfs_gradient(table, 1, rows[4], 4, gradient, 1, 0, NULL));
        for (size_t i = 0; i < 4; i++)
            assert_near(gradient[i], (values[i] - values[4]) / 1e-6, 1e-6);
    }
    rankfs_close(table);
}
END_TEST

START_TEST(what_is_cut_or_past_far_is_flat_and_what_is_pinned_has_no_slope)
{
    struct subject subject = {.formula = symmetric_cubic};
    struct rankfs_table *table =
        open_subject(&subject, (struct rankfs_grid){.columns = 5,
                                                    .depth = 3,
                                                    .lead = RANKFS_LEAD_PINNED,
                                                    .tail = RANKFS_TAIL_PAD,
                                                    .method = RANKFS_CUBIC});
    const long double slope = slope_of(symmetric_cubic, (long double[]){0, 0.5, 1}, 3, 0, 1, NULL);
    double gradient[4];

    ck_assert(!rankfs_gradient(table, 1, (double[]){INFINITY, 0.5, 0, 2}, 4, gradient, 1, 0, NULL));
    ck_assert(gradient[0] == 0 && isnan(gradient[2]) && gradient[3] == 0);
    assert_near(gradient[1], slope, 1e-9);
    ck_assert(!rankfs_gradient(table, 1, (double[]){0.5, 0}, 2, gradient, 1, 0, NULL));
    assert_near(gradient[0], slope, 1e-9);
    rankfs_close(table);
}
END_TEST

void test_cases(TCase *cases)
{
    tcase_add_loop_test(cases, cubics_are_reproduced_on_ordered_and_sorted_arguments, 0, 14);
    tcase_add_loop_test(cases, a_long_sorted_spline_reproduces_a_cubic, 1, 5);
    tcase_add_loop_test(cases, groups_of_every_kind_combine, 0, 4);
    tcase_add_test(cases, short_axes_beside_a_long_one_use_their_polynomials);
    tcase_add_loop_test(cases, cubic_reproduces_a_spline_with_its_knots, 0, 8);
    tcase_add_loop_test(cases, chebyshev_reproduces_its_degree, 0, 2);
    tcase_add_loop_test(cases, a_deep_jury_needs_two_columns, 0, 2);
    tcase_add_loop_test(cases, derivatives_pass_through_lead_restore_and_logarithms, 0, 8);
    tcase_add_loop_test(cases, a_power_law_is_exact_in_logarithms, 0, 16);
    tcase_add_test(cases, nearest_and_ongrid_follow_a_log_axis);
    tcase_add_loop_test(cases, the_gradient_of_linear_is_the_slope_of_its_values, 1, 3);
    tcase_add_test(cases, what_is_cut_or_past_far_is_flat_and_what_is_pinned_has_no_slope);
}
