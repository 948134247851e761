/* The vector lookups against their definitions, done the slow way: with keys, and with no ranks. */
#include <math.h>

#include "lib/table/table.h"
#include "tests/unit/suite.h"

enum { DEEPEST = 20, ROWS = 150 };

/* Rough, and not symmetric, so that a wrong or unsorted key shows. */
static double rough(const double *x, size_t depth, size_t output)
{
    double sum = (double)output;

    for (size_t i = 0; i < depth; i++)
        sum = sin(3 * sum + x[i] * (double)(i + 7));
    return sum;
}

static int compute_rough(const struct rankfs_batch *batch)
{
    for (size_t i = 0; i < batch->count * batch->outputs; i++)
        batch->values[i] = rough(batch->arguments + i / batch->outputs * batch->depth, batch->depth,
                                 i % batch->outputs);
    return 0;
}

/* `columns` holds a key in doubles, in any order. */
static double entry(const struct rankfs_shape *shape, const double *columns)
{
    double x[DEEPEST];

    memcpy(x, columns, shape->depth * sizeof *x);
    sort_numbers(x, shape->depth);
    for (size_t i = 0; i < shape->depth; i++)
        x[i] = shape->points[(size_t)x[i]];
    double value = rough(x, shape->depth, shape->outputs - 1);
    return shape->type == RANKFS_FLOAT32 ? (float)value : value;
}

static void round_to_nearest(const struct rankfs_table *table, const double *x, double *key)
{
    const double *points = table->shape.points;

    for (size_t i = 0; i < table->shape.depth; i++) {
        key[i] = -1;
        for (size_t v = i ? (size_t)key[i - 1] : 0; v < table->shape.columns; v++)
            if (index_keeps(&table->layout.index, i, v) &&
                (key[i] < 0 ||
                 fabs(x[i] - points[v]) < fabs(x[i] - points[(size_t)key[i]]) - 1e-13))
                key[i] = (double)v;
    }
}

static double by_simplex(const struct rankfs_shape *shape, const double *x)
{
    double key[DEEPEST] = {0}, fraction[DEEPEST] = {0}, sum = 0, previous = 1;

    for (size_t i = 0; i < shape->depth; i++)
        for (size_t v = 0; v + 1 < shape->columns; v++) {
            double within = (x[i] - shape->points[v]) / (shape->points[v + 1] - shape->points[v]);

            if (within >= 0 || v == 0) {
                key[i] = (double)v;
                fraction[i] = within;
            }
        }
    for (size_t raised = 0; raised < shape->depth; raised++) {
        size_t next = 0;

        for (size_t i = 0; i < shape->depth; i++)
            next = fraction[i] >= fraction[next] ? i : next;
        sum += (previous - fraction[next]) * entry(shape, key);
        previous = fraction[next];
        fraction[next] = -1;
        key[next]++;
    }
    return sum + previous * entry(shape, key);
}

static double by_parabolas(const struct rankfs_shape *shape, const double *x, double *key)
{
    const double centre = entry(shape, key);
    double sum = centre;

    for (size_t i = shape->lead != RANKFS_LEAD_FREE; shape->columns == 2 && i < shape->depth; i++) {
        const double own = key[i], *p = shape->points;

        key[i] = 1 - own;
        sum += fabs(x[i] - p[(size_t)own]) / fabs(p[1] - p[0]) * (entry(shape, key) - centre);
        key[i] = own;
    }
    for (size_t i = shape->lead != RANKFS_LEAD_FREE; shape->columns > 2 && i < shape->depth; i++) {
        const size_t own = (size_t)key[i], first = MIN(own - (own > 0), shape->columns - 3);
        const double *p = shape->points + first;

        for (size_t k = 0; k < 3; k++) {
            double a = p[(k + 1) % 3], b = p[(k + 2) % 3];

            key[i] = (double)(first + k);
            sum +=
                (x[i] - a) * (x[i] - b) / ((p[k] - a) * (p[k] - b)) * (entry(shape, key) - centre);
        }
        key[i] = (double)own;
    }
    return sum;
}

static double expected(const struct rankfs_table *table, const double *x, enum rankfs_method method)
{
    double key[DEEPEST];

    round_to_nearest(table, x, key);
    if (method == RANKFS_NEAREST)
        return entry(&table->shape, key);
    return method == RANKFS_LINEAR ? by_simplex(&table->shape, x)
                                   : by_parabolas(&table->shape, x, key);
}

/* Sorted from NEAR, with many on points, halfway between them, and tied. */
static void draw_row(const struct rankfs_shape *shape, double *x)
{
    for (size_t i = 0; i < shape->depth; i++) {
        size_t kind = random_below(8);

        x[i] = (double)random_below(shape->columns - 1) + (kind == 0   ? 0
                                                           : kind == 1 ? 1
                                                           : kind == 2 ? 0.5
                                                                       : random_unit());
        if (i && kind == 3)
            x[i] = x[i - 1];
    }
    sort_numbers(x, shape->depth);
    if (shape->lead != RANKFS_LEAD_FREE)
        x[0] = 0;
    for (size_t i = 0; i < shape->depth; i++) {
        const double *p = shape->points + (size_t)x[i], fraction = x[i] - floor(x[i]);

        x[i] = fraction ? p[0] + fraction * (p[1] - p[0]) : p[0];
    }
}

static const size_t halve_at[] = {2, 4, 4};
static const double uneven[] = {-1, -0.9, 0, 0.01, 0.5, 2, 2.5};
static const struct rankfs_grid grids[] = {
    {.columns = 3, .depth = 1},
    {.columns = 2, .depth = 9},
    {.columns = 3, .depth = 20, .lead = RANKFS_LEAD_PINNED},
    {.columns = 8, .depth = 9, .lead = RANKFS_LEAD_PINNED, .type = RANKFS_FLOAT64},
    {.columns = 8, .depth = 5, .power = 2, .outputs = 3},
    {.columns = 9, .depth = 4, .range = {2, -1}},
    {.columns = 16, .depth = 4, .power = 1.5, .range = {0, -3}},
    {.columns = 17, .depth = 4, .power = 0.7},
    {.columns = 24, .depth = 3, .power = 2},
    {.columns = 32, .depth = 3, .power = 2},
    {.columns = 33, .depth = 3, .power = 2},
    {.columns = 300, .depth = 2, .power = 1.7, .type = RANKFS_FLOAT64},
    {.columns = 500, .depth = 2, .range = {1, 0}},
    {.columns = COUNT_OF(uneven), .depth = 6, .points = uneven},
    {.columns = 14, .depth = 6, .halve_at = halve_at, .halvings = 3},
    {.columns = 41, .depth = 4, .halve_at = halve_at, .halvings = 3, .power = 2},
    {.columns = 5, .depth = 1, .lead = RANKFS_LEAD_PINNED},
    /* Past 2^32 entries, so never preloaded. */
    {.columns = 22, .depth = 16, .power = 2, .block = 1},
};

static void check_method(struct rankfs_table *table, enum rankfs_method method, bool shuffled)
{
    const size_t depth = table->shape.depth, outputs = table->shape.outputs;
    double rows[ROWS * DEEPEST], wanted[ROWS], values[ROWS * 3], alone[3];
    struct rankfs_error error;

    for (size_t row = 0; row < ROWS; row++) {
        draw_row(&table->shape, rows + row * depth);
        wanted[row] = expected(table, rows + row * depth, method);
        if (shuffled)
            shuffle(rows + row * depth, depth);
    }
    assert_ok(rankfs_eval(table, ROWS, rows, depth, values, outputs, method, &error), error);
    for (size_t row = 0; row < ROWS; row++) {
        ck_assert_double_eq_tol(values[(row + 1) * outputs - 1], wanted[row], 1e-10);
        assert_ok(rankfs_eval(table, 1, rows + row * depth, depth, alone, outputs, method, &error),
                  error);
        ck_assert_mem_eq(alone, values + row * outputs, outputs * sizeof *alone);
    }
}

START_TEST(each_method_follows_its_definition)
{
    struct rankfs_grid grid = grids[_i / 2];

    grid.callback = compute_rough;
    struct rankfs_table *table = open_grid(grid, _i % 2 && !grid.block ? RANKFS_PRELOAD : 0);
    for (enum rankfs_method method = RANKFS_NEAREST; method <= RANKFS_QUADRATIC; method++)
        if (layout_check_method(&table->layout, method, NULL) == 0) {
            check_method(table, method, false);
            check_method(table, method, true);
        }
    rankfs_close(table);
}
END_TEST

static int compute_sum(const struct rankfs_batch *batch)
{
    for (size_t row = 0; row < batch->count; row++) {
        batch->values[row] = 0;
        for (size_t i = 0; i < batch->depth; i++)
            batch->values[row] += batch->arguments[row * batch->depth + i] * (double)(1 << i);
    }
    return 0;
}

#define FREE RANKFS_LEAD_FREE
#define PINNED RANKFS_LEAD_PINNED
#define SUBTRACT RANKFS_LEAD_SUBTRACT
#define DIVIDE RANKFS_LEAD_DIVIDE
#define STRICT RANKFS_TAIL_STRICT
#define PAD RANKFS_TAIL_PAD

/* On 11 columns at depth 3. The function is x1 + 2 x2 + 4 x3. */
static const struct {
    double range[2];
    enum rankfs_lead lead;
    enum rankfs_tail tail;
    size_t length;
    double row[5];
    int status;
    double value;
    const char *says;
} rules[] = {
    {{0, 1}, FREE, STRICT, 3, {0.33, 0.11, 0.22}, 0, 1.87, NULL},
    {{0, 1}, FREE, STRICT, 2, {0, 0}, -EDOM, 0, "exactly 3"},
    {{0, 1}, FREE, STRICT, 4, {0, 0, 0, 0}, -EDOM, 0, "exactly 3"},
    {{0, 1}, FREE, STRICT, 3, {0, 0, 1.01}, -EDOM, 0, "1.01 is outside the range 0 to 1"},
    {{0, 1}, FREE, PAD, 3, {0, -0.01, 1}, -EDOM, 0, "-0.01 is outside the range 0 to 1"},
    {{0, 1}, FREE, PAD, 1, {0.25}, 0, 6.25, NULL},
    {{0, 1}, FREE, PAD, 5, {0.9, 0.1, INFINITY, 0.3, 0.2}, 0, 1.7, NULL},
    {{0, 1}, FREE, PAD, 3, {0, 7, INFINITY}, 0, 6, NULL},
    {{0, 1}, FREE, PAD, 3, {0, 0, -INFINITY}, -EDOM, 0, "outside the range 0 to 1"},
    {{0, 1}, FREE, PAD, 5, {0, 0, 0, 0, NAN}, -EINVAL, 0, "NaN"},
    {{0, 1}, FREE, PAD, 1, {NAN}, -EINVAL, 0, "NaN"},
    {{0, 1}, FREE, PAD, 0, {0}, -EINVAL, 0, "1 to"},
    {{0, 1}, PINNED, PAD, 2, {0.5, 0}, 0, 5, NULL},
    {{0, 1}, PINNED, PAD, 2, {0.5, 0.1}, -EDOM, 0, "pinned"},
    {{0, -10}, SUBTRACT, PAD, 4, {97, 100, -INFINITY, 98.5}, 0, -15, NULL},
    {{0, -10}, SUBTRACT, PAD, 2, {1, INFINITY}, -EDOM, 0, "finite"},
    {{0, 1}, SUBTRACT, STRICT, 3, {1.2, 2.2, 1.7}, 0, 5, NULL},
    {{1, 0}, DIVIDE, PAD, 2, {2, 8}, 0, 1.5, NULL},
    {{1, 0}, DIVIDE, PAD, 2, {0, -1}, -EDOM, 0, "positive"},
    {{1, 6}, DIVIDE, STRICT, 3, {4, 2, 12}, 0, 29, NULL},
};

START_TEST(lead_and_tail_follow_their_rules)
{
    enum { COUNT = 21, AT = 13 };
    const struct rankfs_grid grid = {.callback = compute_sum,
                                     .columns = 11,
                                     .depth = 3,
                                     .range = {rules[_i].range[0], rules[_i].range[1]},
                                     .lead = rules[_i].lead,
                                     .tail = rules[_i].tail,
                                     .type = RANKFS_FLOAT64};
    const enum rankfs_method methods[] = {RANKFS_LINEAR, RANKFS_EXACT};
    struct rankfs_table *table = open_grid(grid, 0);
    const size_t length = rules[_i].length;
    double rows[COUNT * 5], values[COUNT];
    struct rankfs_error error;

    for (size_t i = 0; i < COUNT * length; i++)
        rows[i] = i / length >= AT ? rules[_i].row[i % length] : grid.range[0];
    for (size_t m = 0; m < COUNT_OF(methods); m++) {
        ck_assert_int_eq(rankfs_eval(table, COUNT, rows, length, values, 1, methods[m], &error),
                         rules[_i].status);
        if (!rules[_i].status) {
            ck_assert_double_eq_tol(values[AT], rules[_i].value, 1e-12);
            continue;
        }
        assert_says(error, rules[_i].says);
        if (length && (length == 3 || grid.tail == PAD))
            ck_assert_uint_eq(error.row, AT);
    }
    rankfs_close(table);
}
END_TEST

START_TEST(a_very_long_row_is_sorted_and_cut)
{
    enum { LENGTH = 5001 };
    static double row[LENGTH];
    struct rankfs_table *table = open_grid(
        (struct rankfs_grid){.callback = compute_sum, .columns = 11, .depth = 3, .tail = PAD}, 0);
    double value;

    for (size_t i = 0; i < LENGTH; i++)
        row[i] = 0.1 * (double)i;
    shuffle(row, LENGTH);
    ck_assert_int_eq(rankfs_eval(table, 1, row, LENGTH, &value, 1, RANKFS_ONGRID, NULL), 0);
    ck_assert_double_eq(value, 1);
    rankfs_close(table);
}
END_TEST

/* A row that is in order is not sorted, but what is cut off must still be looked at. */
START_TEST(the_end_of_one_long_row_counts)
{
    const struct rankfs_grid grid = {
        .callback = compute_sum, .columns = 5, .depth = 2, .tail = PAD};
    struct rankfs_table *table = open_grid(grid, RANKFS_PRELOAD);
    double row[] = {0.25, 0.5, 0.75, 0.75, 1}, value;
    struct rankfs_error error;

    assert_ok(rankfs_eval(table, 1, row, 5, &value, 1, RANKFS_LINEAR, &error), error);
    ck_assert_double_eq(value, 0.25 + 2 * 0.5);
    row[4] = 0;
    assert_ok(rankfs_eval(table, 1, row, 5, &value, 1, RANKFS_LINEAR, &error), error);
    ck_assert_double_eq(value, 0 + 2 * 0.25);
    row[4] = NAN;
    ck_assert_int_eq(rankfs_eval(table, 1, row, 5, &value, 1, RANKFS_LINEAR, &error), -EINVAL);
    rankfs_close(table);
}
END_TEST

START_TEST(entries_of_zero_weight_are_not_read)
{
    const struct rankfs_grid grid = {
        .callback = compute_sum, .columns = 11, .depth = 3, .lead = SUBTRACT, .block = 1};
    struct rankfs_table *table = open_grid(grid, 0);
    const double on_points[] = {1, 1.3, 1.7}, tied[] = {0, 0.15, 0.55};
    double value;

    ck_assert_int_eq(rankfs_eval(table, 1, on_points, 3, &value, 1, RANKFS_LINEAR, NULL), 0);
    ck_assert_int_eq(rankfs_eval(table, 1, on_points, 3, &value, 1, RANKFS_QUADRATIC, NULL), 0);
    ck_assert_uint_eq(table->computed, 1);
    ck_assert_int_eq(rankfs_eval(table, 1, tied, 3, &value, 1, RANKFS_LINEAR, NULL), 0);
    ck_assert_uint_eq(table->computed, 3);
    ck_assert_int_eq(rankfs_eval(table, 1, tied, 3, &value, 1, RANKFS_NEAREST, NULL), 0);
    ck_assert_double_eq(value, (float)(2 * 0.1 + 4 * 0.5));
    rankfs_close(table);
}
END_TEST

static const struct {
    double argument;
    int status;
} printed[] = {{0.333333, 0}, {0.666667, 0}, {1.0000001, 0}, {0.3333, -EDOM}, {0.5, -EDOM}};

START_TEST(ongrid_allows_for_printing_and_no_more)
{
    struct rankfs_table *table =
        open_grid((struct rankfs_grid){.callback = compute_sum, .columns = 4, .depth = 1}, 0);
    double value;

    ck_assert_int_eq(
        rankfs_eval(table, 1, &printed[_i].argument, 1, &value, 1, RANKFS_ONGRID, NULL),
        printed[_i].status);
    if (!printed[_i].status)
        ck_assert_double_eq(value, (float)(round(3 * printed[_i].argument) / 3));
    rankfs_close(table);
}
END_TEST

START_TEST(whole_number_points_are_exact)
{
    for (size_t columns = 2; columns < 200; columns++) {
        const double last = (double)columns - 1;
        struct rankfs_group grid = {.columns = columns, .range = {7, 7 - 3 * last}};
        struct axis axis, squares;

        ck_assert_int_eq(axis_init(&axis, &grid, NULL), 0);
        grid = (struct rankfs_group){.columns = columns, .range = {0, pow(last, 3)}, .power = 3};
        ck_assert_int_eq(axis_init(&squares, &grid, NULL), 0);
        for (size_t v = 0; v < columns; v++)
            ck_assert(axis.points[v] == 7 - 3 * (double)v &&
                      squares.points[v] == (double)(v * v * v));
        axis_free(&axis);
        axis_free(&squares);
    }
}
END_TEST

void test_cases(TCase *cases)
{
    tcase_add_loop_test(cases, each_method_follows_its_definition, 0, 2 * COUNT_OF(grids));
    tcase_add_loop_test(cases, lead_and_tail_follow_their_rules, 0, COUNT_OF(rules));
    tcase_add_test(cases, a_very_long_row_is_sorted_and_cut);
    tcase_add_test(cases, the_end_of_one_long_row_counts);
    tcase_add_test(cases, entries_of_zero_weight_are_not_read);
    tcase_add_loop_test(cases, ongrid_allows_for_printing_and_no_more, 0, COUNT_OF(printed));
    tcase_add_test(cases, whole_number_points_are_exact);
}
