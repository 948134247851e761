/* What a smooth table says when it cannot meet its tolerance, or cannot answer at all. */
#include <math.h>

#include "tests/unit/formulas.h"

static long double trouble_at;

static long double kink(const long double *x, size_t length, size_t output)
{
    (void)output;
    return fabsl(x[length - 1] - trouble_at) + x[0];
}

static long double pole(const long double *x, size_t length, size_t output)
{
    (void)output;
    return 1 / (x[length - 1] - trouble_at) + x[0];
}

/* The largest error along the last axis. */
static double largest_error(struct rankfs_table *table, formula *f)
{
    enum { STEPS = 2000 };
    double rows[STEPS][2], values[STEPS], largest = 0;

    for (size_t i = 0; i < STEPS; i++) {
        rows[i][0] = 0.5;
        rows[i][1] = (double)i / STEPS;
    }
    ck_assert(!rankfs_eval(table, STEPS, rows[0], 2, values, 1, 0, NULL));
    for (size_t i = 0; i < STEPS; i++)
        largest = fmax(largest, (double)fabsl(values[i] - value_of(f, rows[i], 2, 0)));
    return largest;
}

static void assert_refused(struct rankfs_table *table, const char *words)
{
    struct rankfs_error error;
    double value;

    ck_assert_int_eq(rankfs_eval(table, 1, (double[]){0.5, 0.5}, 2, &value, 1, 0, &error), -EDOM);
    assert_says(error, words);
}

START_TEST(a_kink_or_a_pole_never_passes)
{
    for (size_t trial = 0; trial < 200; trial++) {
        const size_t size = sizeof(struct rankfs_group);
        const struct rankfs_group groups[] = {{size, "calm", .columns = 8},
                                              {size, "rough", .columns = 5 + random_below(100)}};
        struct rankfs_grid grid = {
            .groups = groups, .group_count = 2, .method = smooth_methods[_i % 2]};
        struct subject subject = {.formula = _i / 2 ? pole : kink};
        struct rankfs_table *table = open_subject(&subject, grid);

        trouble_at = 0.1 + 0.8 * random_unit();
        /* No values can show how high a pole is. */
        grid.tolerance = _i / 2 ? 1 : largest_error(table, kink) / 1.5;
        rankfs_close(table);
        table = open_subject(&subject, grid);
        assert_refused(table, "cannot meet `tolerance");
        rankfs_close(table);
    }
}
END_TEST

START_TEST(a_tolerance_that_is_met_says_nothing)
{
    check_grid(log_sum_exp,
               (struct rankfs_grid){.columns = _i ? 12 : 30,
                                    .depth = 3,
                                    .ordered = true,
                                    .range = {0, 2},
                                    .method = smooth_methods[_i],
                                    .tolerance = 1e-6},
               0, 1e-6);
}
END_TEST

START_TEST(float32_is_blamed_for_its_rounding)
{
    struct subject subject = {.formula = log_sum_exp};
    struct rankfs_table *table =
        open_subject(&subject, (struct rankfs_grid){.columns = 30,
                                                    .depth = 2,
                                                    .has_type = true,
                                                    .method = RANKFS_CHEBYSHEV,
                                                    .tolerance = 1e-10});

    assert_refused(table, "float64");
    rankfs_close(table);
}
END_TEST

START_TEST(a_value_that_will_not_do_is_named)
{
    struct subject subject = {.formula = pole};
    struct rankfs_grid grid = {.columns = 5, .depth = 1, .method = RANKFS_CUBIC};
    struct rankfs_table *table = open_subject(&subject, grid);
    struct rankfs_error error;
    double value;

    trouble_at = 0.75;
    ck_assert_int_eq(rankfs_eval(table, 1, (double[]){0.1}, 1, &value, 1, 0, &error), -EDOM);
    assert_says(error, "the key `3`, whose arguments are `0.75`, has the value inf");
    rankfs_close(table);

    subject.formula = identity;
    grid.log_values = true;
    table = open_subject(&subject, grid);
    for (size_t i = 0; i < 2; i++) {
        const enum rankfs_method method = i ? RANKFS_LINEAR : RANKFS_CUBIC;

        ck_assert_int_eq(rankfs_eval(table, 1, (double[]){0.1}, 1, &value, 1, method, &error),
                         -EDOM);
        assert_says(error, "the key `0`, whose arguments are `0`, has the value 0: `log_values`");
    }
    ck_assert(rankfs_hessian(table, 1, (double[]){0.5}, 1, &value, 1, RANKFS_LINEAR, &error));
    assert_says(error, "`linear` has no Hessian");
    ck_assert(rankfs_gradient(table, 1, (double[]){0.5}, 1, &value, 1, RANKFS_QUADRATIC, &error));
    assert_says(error, "`quadratic` has no gradient");
    rankfs_close(table);
}
END_TEST

START_TEST(what_cannot_work_is_refused_with_the_reason)
{
    const struct {
        struct rankfs_grid grid;
        const char *reason;
    } cases[] = {
        {{.columns = 5, .depth = 2, .outputs = RANKFS_EACH, .method = RANKFS_CUBIC},
         "`outputs = each`"},
        {{.columns = 5,
          .depth = 2,
          .halve_at = (size_t[]){2},
          .halvings = 1,
          .method = RANKFS_CUBIC},
         "`halve_at`"},
        {{.columns = 5,
          .depth = 3,
          .ordered = 1,
          .has_sum = 1,
          .sum = {1, 1},
          .method = RANKFS_CHEBYSHEV},
         "`sum`"},
        {{.columns = 5, .depth = 1, .recursive = 1, .method = RANKFS_CUBIC}, "`recursive`"},
        {{.columns = 5, .depth = 1, .type = RANKFS_INT64, .method = RANKFS_CUBIC}, "int64"},
        {{.columns = 5, .depth = 13, .method = RANKFS_CUBIC}, "rounding"},
        {{.columns = 513, .depth = 1, .method = RANKFS_CHEBYSHEV}, "at most 512"},
        {{.columns = 33, .depth = 1, .power = 1, .method = RANKFS_CHEBYSHEV},
         "`spacing = chebyshev`"},
        {{.columns = 30, .depth = 12, .method = RANKFS_CHEBYSHEV}, "2^27"},
        {{.columns = 90, .depth = 4, .ordered = 1, .method = RANKFS_CHEBYSHEV}, "2^25"},
        {{.columns = 5, .depth = 1, .log_axis = 1}, "positive points"},
        {{.columns = 5, .depth = 1, .tolerance = 1}, "`tolerance` needs"},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct rankfs_grid grid = cases[i].grid;
        struct rankfs_error error;

        grid.size = sizeof grid;
        grid.callback = compute_formula;
        ck_assert_ptr_null(rankfs_open(&grid, 0, &error));
        assert_says(error, cases[i].reason);
    }
}
END_TEST

START_TEST(a_search_with_a_row_tries_only_its_slice)
{
    const size_t size = sizeof(struct rankfs_group);
    struct rankfs_group groups[] = {{size, "exact", .columns = 100, .method = RANKFS_ONGRID},
                                    {size, "smooth", .columns = 2, .depth = 3, .ordered = true}};
    struct rankfs_grid grid = {.groups = groups, .group_count = 2, .method = RANKFS_CHEBYSHEV};
    struct subject subject = {.formula = log_sum_exp};
    struct rankfs_table *table = open_subject(&subject, grid);
    const double row[] = {1, 0.1, 0.9, 0.3};
    struct rankfs_column_search search = {sizeof search, 1e-8, row, 4, .sparse = _i};
    size_t columns[2];
    double value;

    ck_assert(!rankfs_choose_columns(table, &search, columns, 2, NULL));
    ck_assert(search.calls == subject.calls && search.calls < 3000 && search.sparse == (size_t)_i);
    rankfs_close(table);
    groups[1].columns = columns[1];
    grid.sparse = search.sparse;
    table = open_subject(&subject, grid);
    ck_assert(!rankfs_eval(table, 1, row, 4, &value, 1, 0, NULL));
    ck_assert(fabsl(value - value_of(log_sum_exp, row, 4, 0)) < 1e-8);
    rankfs_close(table);
}
END_TEST

void test_cases(TCase *cases)
{
    tcase_add_loop_test(cases, a_kink_or_a_pole_never_passes, 0, 4);
    tcase_add_loop_test(cases, a_tolerance_that_is_met_says_nothing, 0, 2);
    tcase_add_loop_test(cases, a_search_with_a_row_tries_only_its_slice, 0, 2);
    tcase_add_test(cases, float32_is_blamed_for_its_rounding);
    tcase_add_test(cases, a_value_that_will_not_do_is_named);
    tcase_add_test(cases, what_cannot_work_is_refused_with_the_reason);
}
