/* `cubic`, `chebyshev`, logarithms and derivatives against closed forms. */
#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>

#include "lib/table/blocks.h"
#include "tests/unit/suite.h"

enum { LONGEST = 24, MOST_OUTPUTS = 2, ROWS = 37 };

typedef long double formula(const long double *x, size_t length, size_t output);

struct subject {
    formula *formula;
    atomic_size_t calls;
    char notice[768];
    uint64_t done, total;
};

static long double value_of(formula *f, const double *row, size_t length, size_t output)
{
    long double x[LONGEST];

    for (size_t i = 0; i < length; i++)
        x[i] = row[i];
    return f(x, length, output);
}

static int compute(const struct rankfs_batch *batch)
{
    struct subject *subject = batch->context;

    subject->calls += batch->count;
    for (size_t row = 0; row < batch->count; row++)
        for (size_t k = 0; k < batch->outputs; k++)
            batch->values[row * batch->outputs + k] = (double)value_of(
                subject->formula, batch->arguments + row * batch->depth, batch->depth, k);
    return 0;
}

static void keep_notice(void *context, const char *message)
{
    struct subject *subject = context;

    snprintf(subject->notice, sizeof subject->notice, "%s", message);
}

static struct rankfs_table *open_subject(struct subject *subject, struct rankfs_grid grid)
{
    grid.callback = compute;
    grid.context = subject;
    if (!grid.has_type)
        grid.type = RANKFS_FLOAT64;
    struct rankfs_table *table = open_grid(grid, 0);
    rankfs_on_notice(table, keep_notice, subject);
    return table;
}

/* Central differences of the formula in long doubles, which are good to about nine digits. */
static long double slope_of(formula *f, long double *x, size_t length, size_t output, size_t i,
                            const size_t *then)
{
    const long double step = 0x1p-11L, at = x[i], weights[] = {1, -8, 0, 8, -1};
    long double sum = 0;

    for (int k = 0; k < 5; k++) {
        x[i] = at + (k - 2) * step;
        sum += weights[k] *
               (then ? slope_of(f, x, length, output, *then, NULL) : f(x, length, output));
    }
    x[i] = at;
    return sum / (12 * step);
}

static void assert_near(double got, long double wanted, double tolerance)
{
    if (!(fabsl(got - wanted) <= tolerance * (1 + fabsl(wanted))))
        ck_abort_msg("got %.17g, wanted %.17Lg", got, wanted);
}

/* Every third row has ties, and some arguments are at an end of their axis. */
static size_t draw_rows(const struct rankfs_table *table, double *rows)
{
    const size_t length = rankfs_shape_of(table)->depth;
    const struct rankfs_group *group;

    for (size_t row = 0; row < ROWS; row++)
        for (size_t g = 0; (group = rankfs_group_of(table, g)); rows += group->depth, g++) {
            const double near = group->range[0], far = group->range[1];
            const double lead = 1 + random_unit();

            for (size_t i = 0; i < group->depth; i++) {
                rows[i] = near + (far - near) * random_unit();
                if (group->method == RANKFS_ONGRID)
                    rows[i] = group->points[random_below(group->columns)];
                else if (i == 0 && group->lead != RANKFS_LEAD_FREE)
                    rows[i] = near;
                else if (i && row % 3 == 0 && random_below(2))
                    rows[i] = rows[i - 1];
                else if (random_below(10) == 0)
                    rows[i] = group->range[random_below(2)];
            }
            for (size_t i = 0; group->lead >= RANKFS_LEAD_SUBTRACT && i < group->depth; i++)
                rows[i] = group->lead == RANKFS_LEAD_SUBTRACT ? rows[i] + lead : rows[i] * lead;
            if (!group->ordered)
                shuffle(rows, group->depth);
        }
    return length;
}

static bool is_exact(const struct rankfs_table *table, size_t place)
{
    return layout_group_at(&table->layout, place)->on_grid;
}

/* Compares derivatives up to `order`. A row alone must have the bits that it has in a batch. */
static void check_grid(formula *f, struct rankfs_grid grid, int order, double tolerance)
{
    static double rows[ROWS * LONGEST], values[ROWS * MOST_OUTPUTS],
        gradients[ROWS * MOST_OUTPUTS * LONGEST], hessians[ROWS * MOST_OUTPUTS * LONGEST * LONGEST];
    struct subject subject = {.formula = f};
    struct rankfs_table *table = open_subject(&subject, grid);
    const size_t length = draw_rows(table, rows), outputs = rankfs_shape_of(table)->outputs;
    struct rankfs_error error;

    assert_ok(rankfs_eval(table, ROWS, rows, length, values, outputs, 0, &error), error);
    if (order >= 1)
        assert_ok(rankfs_gradient(table, ROWS, rows, length, gradients, outputs, 0, &error), error);
    if (order >= 2)
        assert_ok(rankfs_hessian(table, ROWS, rows, length, hessians, outputs, 0, &error), error);
    for (size_t at = 0; at < ROWS * outputs; at++) {
        const double *row = rows + at / outputs * length;
        const size_t output = at % outputs;
        double alone[MOST_OUTPUTS];
        long double x[LONGEST];

        assert_near(values[at], value_of(f, row, length, output), tolerance);
        assert_ok(rankfs_eval(table, 1, row, length, alone, outputs, 0, &error), error);
        ck_assert(alone[output] == values[at]);
        for (size_t i = 0; i < length; i++)
            x[i] = row[i];
        for (size_t i = 0; order >= 1 && i < length; i++) {
            if (is_exact(table, i))
                ck_assert(isnan(gradients[at * length + i]));
            else
                assert_near(gradients[at * length + i], slope_of(f, x, length, output, i, NULL),
                            1e-9 + 1e3 * tolerance);
            for (size_t j = 0; order >= 2 && j < length; j++) {
                const double got = hessians[(at * length + i) * length + j];

                if (is_exact(table, i) || is_exact(table, j))
                    ck_assert(isnan(got));
                else
                    assert_near(got, slope_of(f, x, length, output, i, &j), 1e-8 + 1e5 * tolerance);
            }
        }
    }
    ck_assert_str_eq(subject.notice, "");
    rankfs_close(table);
}

/* Symmetric, and a cubic in each argument that no product of cubics is. */
static long double symmetric_cubic(const long double *x, size_t length, size_t output)
{
    long double sum = output, product = 1;

    for (size_t i = 0; i < length; i++) {
        sum += x[i] / length;
        product *= 1 + x[i] * (0.3L - x[i] * (0.2L - 0.1L * x[i]));
    }
    return sum * sum * sum + product;
}

static long double lopsided_cubic(const long double *x, size_t length, size_t output)
{
    long double sum = output, product = 1;

    for (size_t i = 0; i < length; i++) {
        sum += x[i] / (i + 2);
        product *= 1 + x[i] * x[i] * x[i] / (i + 3);
    }
    return sum * sum * sum + product;
}

static const enum rankfs_method smooth_methods[] = {RANKFS_CUBIC, RANKFS_CHEBYSHEV};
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

static long double log_sum_exp(const long double *x, size_t length, size_t output)
{
    long double sum = 1e-30L;

    for (size_t i = 0; i < length; i++)
        sum += expl(x[i]);
    return logl(sum) + output;
}

static long double norm(const long double *x, size_t length, size_t output)
{
    long double sum = 0;

    for (size_t i = 0; i < length; i++)
        sum += x[i] * x[i];
    return sqrtl(sum) * (1 + output);
}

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

static long double identity(const long double *x, size_t length, size_t output)
{
    (void)length, (void)output;
    return x[0];
}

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

static void keep_progress(void *context, uint64_t done, uint64_t total)
{
    struct subject *subject = context;

    subject->done = done;
    subject->total = total;
}

START_TEST(only_a_rows_own_slice_is_computed)
{
    const size_t size = sizeof(struct rankfs_group);
    const struct rankfs_group exact = {size, .columns = 3, .method = RANKFS_ONGRID};
    const struct rankfs_group smooth = {size, .columns = 6, .depth = 2};
    const struct rankfs_group groups[] = {_i ? smooth : exact, _i ? exact : smooth};
    struct subject subject = {.formula = symmetric_cubic};
    struct rankfs_table *table = open_subject(
        &subject, (struct rankfs_grid){.groups = groups, .group_count = 2, .method = RANKFS_CUBIC});
    const double row[] = {0.5, 0.3, 0.5};
    double value;

    rankfs_on_progress(table, keep_progress, &subject);
    ck_assert_int_eq(rankfs_peek(table, 1, row, 3, &value, 1, 0, NULL), -ENODATA);
    ck_assert(!rankfs_eval(table, 1, row, 3, &value, 1, 0, NULL));
    ck_assert_uint_eq(subject.calls, 21);
    ck_assert(subject.done == 21 && subject.total == 21);
    ck_assert(!rankfs_peek(table, 1, row, 3, &value, 1, 0, NULL));
    rankfs_close(table);
}
END_TEST

START_TEST(coefficients_go_with_the_values_that_are_withdrawn)
{
    struct subject subject = {.formula = identity};
    struct rankfs_table *table = open_subject(
        &subject, (struct rankfs_grid){.columns = 6, .depth = 1, .method = smooth_methods[_i]});
    const double x = 0.3;
    double value;

    ck_assert(!rankfs_eval(table, 1, &x, 1, &value, 1, 0, NULL));
    subject.formula = symmetric_cubic;
    blocks_withdraw(table, &(struct span){0, 1}, 1, "the function changed");
    ck_assert(!rankfs_eval(table, 1, &x, 1, &value, 1, 0, NULL));
    assert_near(value, value_of(symmetric_cubic, &x, 1, 0), 1e-14);
    rankfs_close(table);
}
END_TEST

static void *ask_every_slice(void *table)
{
    for (size_t trial = 0; trial < 400; trial++) {
        const double row[] = {(double)(trial % 21) / 20, 0.3, 0.7};
        double value;

        if (rankfs_eval(table, 1, row, 3, &value, 1, smooth_methods[trial % 2], NULL) ||
            fabsl(value - value_of(symmetric_cubic, row, 3, 0)) > 1e-13)
            return NULL;
    }
    return table;
}

START_TEST(threads_share_coefficients)
{
    const size_t size = sizeof(struct rankfs_group);
    const struct rankfs_group groups[] = {{size, .columns = 21, .method = RANKFS_ONGRID},
                                          {size, .columns = 6, .depth = 2}};
    struct subject subject = {.formula = symmetric_cubic};
    struct rankfs_table *table = open_subject(
        &subject, (struct rankfs_grid){.groups = groups, .group_count = 2, .method = RANKFS_CUBIC});
    pthread_t threads[4];
    void *result;

    for (size_t t = 0; t < COUNT_OF(threads); t++)
        ck_assert(!pthread_create(&threads[t], NULL, ask_every_slice, table));
    for (size_t t = 0; t < COUNT_OF(threads); t++)
        ck_assert(!pthread_join(threads[t], &result) && result);
    ck_assert_uint_eq(subject.calls, rankfs_shape_of(table)->entries);
    rankfs_close(table);
}
END_TEST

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
        largest_error(table, subject.formula);
        ck_assert_msg(strstr(subject.notice, "`rough` needs more columns"),
                      "%zu columns, at %Lg: %s", groups[1].columns, trouble_at, subject.notice);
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

    largest_error(table, log_sum_exp);
    ck_assert_ptr_nonnull(strstr(subject.notice, "float64"));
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
        grid.callback = compute;
        ck_assert_ptr_null(rankfs_open(&grid, 0, &error));
        assert_says(error, cases[i].reason);
    }
}
END_TEST

START_TEST(a_store_and_a_pack_answer_as_their_grid_did)
{
    struct subject subject = {.formula = norm};
    struct rankfs_grid grid = {.columns = 12,
                               .depth = 2,
                               .range = {1, 5},
                               .log_axis = true,
                               .log_values = true,
                               .tolerance = 1e-5,
                               .method = RANKFS_CHEBYSHEV,
                               .revision = "1",
                               .store = scratch_path("store")};
    struct rankfs_table *table = open_subject(&subject, grid);
    const char *paths[] = {grid.store, scratch_path("pack")};
    const double row[] = {1.7, 3.1};
    struct rankfs_error error;
    double wanted, got;

    assert_ok(rankfs_eval(table, 1, row, 2, &wanted, 1, 0, &error), error);
    assert_ok(rankfs_pack(table, paths[1], 0, 0, &error), error);
    rankfs_close(table);
    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        table = rankfs_open_path(paths[i], 0, &error);
        ck_assert_msg(table, "%s", error.message);
        assert_ok(rankfs_eval(table, 1, row, 2, &got, 1, 0, &error), error);
        ck_assert(got == wanted);
        rankfs_close(table);
    }
    /* The values do not depend on how they are interpolated. */
    grid.method = RANKFS_LINEAR;
    grid.spacing = RANKFS_SPACING_CHEBYSHEV;
    grid.log_values = false;
    grid.tolerance = 0;
    subject.calls = 0;
    table = open_subject(&subject, grid);
    assert_ok(rankfs_build(table, 1, &error), error);
    ck_assert_uint_eq(subject.calls, 0);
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
    tcase_add_loop_test(cases, only_a_rows_own_slice_is_computed, 0, 2);
    tcase_add_loop_test(cases, coefficients_go_with_the_values_that_are_withdrawn, 0, 2);
    tcase_add_test(cases, threads_share_coefficients);
    tcase_add_loop_test(cases, a_kink_or_a_pole_never_passes, 0, 4);
    tcase_add_loop_test(cases, a_tolerance_that_is_met_says_nothing, 0, 2);
    tcase_add_test(cases, float32_is_blamed_for_its_rounding);
    tcase_add_test(cases, a_value_that_will_not_do_is_named);
    tcase_add_test(cases, what_cannot_work_is_refused_with_the_reason);
    tcase_add_test(cases, a_store_and_a_pack_answer_as_their_grid_did);
}
