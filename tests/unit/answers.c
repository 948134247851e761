/* Answers in the caller's terms: `outputs = each`, `restore`, `bounds` and `longest`. */
#include <fenv.h>
#include <math.h>

#include "lib/table/by_arguments.h"
#include "tests/unit/suite.h"

enum { DEEPEST = 19, ROWS = 200 };

static int copy(const struct rankfs_batch *batch)
{
    memcpy(batch->values, batch->arguments, batch->count * batch->depth * sizeof *batch->values);
    return batch->outputs != batch->depth;
}

/* Quadratic in each argument alone, and each output depends on all of them. */
static void bowl(const double *x, size_t depth, double *values)
{
    double squares = 0;

    for (size_t i = 0; i < depth; i++)
        squares += x[i] * x[i];
    for (size_t i = 0; i < depth; i++)
        values[i] = 3 * x[i] * x[i] - x[i] + squares;
}

static int compute_bowl(const struct rankfs_batch *batch)
{
    for (size_t row = 0; row < batch->count; row++)
        bowl(batch->arguments + row * batch->depth, batch->depth,
             batch->values + row * batch->depth);
    return 0;
}

static int number_off(const struct rankfs_batch *batch)
{
    for (size_t i = 0; i < batch->count * batch->depth; i++)
        batch->values[i] = (double)(i % batch->depth);
    return 0;
}

static int add_up(const struct rankfs_batch *batch)
{
    for (size_t row = 0; row < batch->count; row++) {
        batch->values[row] = 0;
        for (size_t i = 0; i < batch->depth; i++)
            batch->values[row] += batch->arguments[row * batch->depth + i];
    }
    return 0;
}

static const double uneven[] = {-1, -0.9, 0, 0.01, 0.5, 2};
static const struct rankfs_grid grids[] = {
    {.columns = 6, .points = uneven, .depth = 1},
    {.columns = 6, .points = uneven, .depth = 3},
    {.columns = 6, .points = uneven, .depth = 8},
    {.columns = 6, .points = uneven, .depth = 11, .type = RANKFS_FLOAT64},
    {.columns = 3, .range = {1, 0}, .depth = DEEPEST},
    {.columns = 4, .power = 2, .depth = 7, .lead = RANKFS_LEAD_PINNED},
    {.columns = 40, .power = 2, .depth = 3, .type = RANKFS_FLOAT64},
};

/* Crowded into few cells, at the ends as often as not, and with exact ties. */
static void draw_row(const struct rankfs_shape *shape, double *x)
{
    for (size_t i = 0; i < shape->depth; i++) {
        const size_t cells = shape->columns - 1, kind = random_below(8);
        const double *p = shape->points + (kind < 2   ? 0
                                           : kind < 4 ? cells - 1
                                                      : random_below(cells));

        x[i] = i && !random_below(6) ? x[i - 1]
               : !random_below(6)    ? p[random_below(2)]
                                     : p[0] + random_unit() * (p[1] - p[0]);
    }
    if (shape->lead == RANKFS_LEAD_PINNED)
        x[0] = shape->points[0];
    shuffle(x, shape->depth);
}

static void check_each(struct rankfs_grid grid, enum rankfs_method method, unsigned flags)
{
    static double rows[ROWS * DEEPEST], values[ROWS * DEEPEST];
    const size_t depth = grid.depth;
    const double tolerance = grid.type == RANKFS_FLOAT64 ? 1e-9
                             : grid.callback == copy     ? 1e-4
                                                         : 1e-2;
    struct rankfs_error error;
    double truth[DEEPEST];
    size_t wrong = 0;

    grid.outputs = RANKFS_EACH;
    struct rankfs_table *table = open_grid(grid, flags);
    for (size_t row = 0; row < ROWS; row++)
        draw_row(rankfs_shape_of(table), rows + row * depth);
    assert_ok(rankfs_eval(table, ROWS, rows, depth, values, depth, method, &error), error);
    for (size_t row = 0; row < ROWS; row++) {
        bowl(rows + row * depth, depth, truth);
        for (size_t i = row * depth; i < (row + 1) * depth; i++)
            wrong += !(fabs(values[i] - (grid.callback == copy ? rows[i] : truth[i % depth])) <
                       tolerance);
    }
    ck_assert_uint_eq(wrong, 0);
    rankfs_close(table);
}

START_TEST(each_argument_gets_its_own_value)
{
    struct rankfs_grid grid = grids[_i / 2];
    const unsigned flags = _i % 2 ? RANKFS_PRELOAD : 0;

    grid.callback = copy;
    check_each(grid, RANKFS_LINEAR, flags);
    check_each(grid, RANKFS_QUADRATIC, flags);
    grid.callback = compute_bowl;
    check_each(grid, RANKFS_QUADRATIC, flags);
    check_each(grid, RANKFS_EXACT, flags);
}
END_TEST

#define SCORES                                                                  \
    .columns = 11, .range = {0, -10}, .depth = 3, .lead = RANKFS_LEAD_SUBTRACT, \
    .tail = RANKFS_TAIL_PAD
#define STACKS \
    .columns = 11, .range = {1, 0}, .depth = 3, .lead = RANKFS_LEAD_DIVIDE, .tail = RANKFS_TAIL_PAD
#define EACH .outputs = RANKFS_EACH

static const struct {
    struct rankfs_grid grid;
    enum rankfs_method method;
    size_t length;
    double row[5], answer[5];
} cases_by_hand[] = {
    {{.callback = copy, SCORES, EACH}, RANKFS_LINEAR, 2, {97.5, 100}, {-2.5, 0}},
    {{.callback = copy, SCORES, EACH, .restore = 1}, RANKFS_QUADRATIC, 2, {97.5, 100}, {97.5, 100}},
    {{.callback = copy, SCORES, EACH, .restore = 1},
     RANKFS_NEAREST,
     3,
     {97.2, 100, 0},
     {97, 100, 90}},
    {{.callback = copy, SCORES, EACH}, RANKFS_LINEAR, 5, {1, 5, 2, 4, 3}, {NAN, 0, NAN, -1, -2}},
    {{.callback = copy, SCORES, EACH}, RANKFS_EXACT, 5, {1, 5, 2, 4, 3}, {NAN, 0, NAN, -1, -2}},
    {{.callback = copy, SCORES, EACH, .longest = 4},
     RANKFS_EXACT,
     5,
     {1, 5, 2, 4, 3},
     {NAN, 0, -3, -1, -2}},
    {{.callback = copy, SCORES, EACH, .bounds = {-1.5, 0}},
     RANKFS_LINEAR,
     4,
     {1, 5, 2, 4},
     {NAN, 0, -1.5, -1}},
    {{.callback = number_off, .columns = 2, .depth = 5, EACH},
     RANKFS_ONGRID,
     5,
     {1, 0, 1, 0, 0},
     {3, 0, 4, 1, 2}},
    {{.callback = add_up, STACKS}, RANKFS_LINEAR, 3, {2.5, 10, 5}, {1.75}},
    {{.callback = add_up, STACKS, .restore = 1}, RANKFS_LINEAR, 3, {2.5, 10, 5}, {17.5}},
    {{.callback = add_up, STACKS, .restore = 1}, RANKFS_EXACT, 5, {1, 1, 2.5, 10, 5}, {17.5}},
    {{.callback = add_up, STACKS, .restore = 1, .longest = 9},
     RANKFS_EXACT,
     5,
     {1, 1, 2.5, 10, 5},
     {19.5}},
    {{.callback = add_up, STACKS, .restore = 1, .bounds = {0, 12}},
     RANKFS_LINEAR,
     3,
     {2.5, 10, 5},
     {12}},
    {{.callback = add_up, STACKS, .restore = 1, .bounds = {0, 12}},
     RANKFS_EXACT,
     3,
     {2.5, 10, 5},
     {17.5}},
    {{.function = "entmax 2", .columns = 11, .depth = 2, EACH},
     RANKFS_LINEAR,
     3,
     {0, 7.5, 8},
     {0, 0.25, 0.75}},
    {{.function = "entmax 2", .columns = 11, .depth = 2, EACH},
     RANKFS_EXACT,
     4,
     {7, 7, 7, 7},
     {0.25, 0.25, 0.25, 0.25}},
    {{.function = "entmax 2", .columns = 11, .depth = 2, .restore = 1},
     RANKFS_LINEAR,
     2,
     {7.5, 8},
     {7.25}},
};

START_TEST(answers_worked_by_hand_come_out)
{
    enum { COUNT = 19 };
    struct rankfs_grid grid = cases_by_hand[_i].grid;
    const size_t length = cases_by_hand[_i].length, outputs = grid.outputs ? length : 1;
    double rows[COUNT * 5], values[COUNT * 5];
    struct rankfs_error error;

    grid.store = "none";
    struct rankfs_table *table = open_grid(grid, 0);
    for (size_t i = 0; i < COUNT * length; i++)
        rows[i] = cases_by_hand[_i].row[i % length];
    assert_ok(
        rankfs_eval(table, COUNT, rows, length, values, outputs, cases_by_hand[_i].method, &error),
        error);
    for (size_t i = 0; i < COUNT * outputs; i++) {
        const double answer = cases_by_hand[_i].answer[i % outputs];

        ck_assert_msg(isnan(answer) ? isnan(values[i]) : fabs(values[i] - answer) < 1e-5,
                      "%g is not %g", values[i], answer);
    }
    ck_assert_int_eq(rankfs_eval(table, 1, rows, length, values, outputs + 1, 0, NULL), -EINVAL);
    rankfs_close(table);
}
END_TEST

START_TEST(any_group_may_be_short_or_long)
{
    const struct rankfs_group groups[] = {
        {sizeof *groups, .columns = 5, .range = {0, 4}, .depth = 2, .tail = RANKFS_TAIL_PAD},
        {sizeof *groups, .columns = 5, .range = {0, 4}, .depth = 2, .tail = RANKFS_TAIL_PAD,
         .ordered = 1},
        {sizeof *groups, .columns = 5, .range = {4, 0}, .depth = 2, .tail = RANKFS_TAIL_PAD},
    };
    struct rankfs_table *table = open_grid(
        (struct rankfs_grid){.callback = copy, EACH, .groups = groups, .group_count = 3}, 0);
    const double row[] = {3, 0.5, 2, 1, 2.5, 1, 2, 3},
                 wanted[] = {NAN, 0.5, NAN, 1, 2.5, NAN, 2, 3};
    const struct rows rows = {1, 8, row, (const size_t[]){4, 1, 3}};
    double values[8];

    for (enum rankfs_method method = RANKFS_LINEAR; method <= RANKFS_EXACT; method += 3) {
        ck_assert_int_eq(table_eval(table, &(struct request){0}, &rows, values, method, NULL), 0);
        for (size_t i = 0; i < 8; i++)
            ck_assert(isnan(wanted[i]) ? isnan(values[i]) : values[i] == wanted[i]);
    }
    rankfs_close(table);
}
END_TEST

/* On this grid the parabolas overshoot where the leader is all but sure. */
START_TEST(a_chance_is_never_more_than_one)
{
    struct rankfs_grid grid = {.function = "thurstone", .columns = 5, .depth = 4, .store = "none"};
    struct rankfs_table *held = open_grid(grid, 0), *loose;
    double most = 0, most_loose = 0, value;

    memcpy(grid.bounds, (const double[]){-INFINITY, INFINITY}, sizeof grid.bounds);
    loose = open_grid(grid, 0);
    for (int step = 0; step < 100; step++) {
        const double row[] = {0, -0.06 * step, -0.06 * step, -0.06 * step};

        ck_assert_int_eq(rankfs_eval(held, 1, row, 4, &value, 1, RANKFS_QUADRATIC, NULL), 0);
        most = fmax(most, value);
        ck_assert_int_eq(rankfs_eval(loose, 1, row, 4, &value, 1, RANKFS_QUADRATIC, NULL), 0);
        most_loose = fmax(most_loose, value);
    }
    ck_assert(most == 1 && most_loose > 1.001);
    rankfs_close(held);
    rankfs_close(loose);
}
END_TEST

static void answer_luce(double *values)
{
    const double rows[] = {0, 1, INFINITY, 0, 0.3, 0.7};
    struct rankfs_table *table = open_grid(
        (struct rankfs_grid){
            .function = "plackett-luce", .columns = 7, .depth = 4, .power = 1.3, .store = "none"},
        0);

    for (enum rankfs_method method = RANKFS_LINEAR; method <= RANKFS_EXACT;
         method += 3, values += 2)
        ck_assert_int_eq(rankfs_eval(table, 2, rows, 3, values, 1, method, NULL), 0);
    rankfs_close(table);
}

START_TEST(a_hosts_traps_and_rounding_change_nothing)
{
    double plain[4], strange[4];

    answer_luce(plain);
    fesetround(FE_UPWARD);
#ifdef __GLIBC__
    feenableexcept(FE_DIVBYZERO | FE_INVALID | FE_OVERFLOW);
#endif
    answer_luce(strange);
    ck_assert_int_eq(fegetround(), FE_UPWARD);
    fesetenv(FE_DFL_ENV);
    ck_assert_mem_eq(plain, strange, sizeof plain);
}
END_TEST

void test_cases(TCase *cases)
{
    tcase_add_loop_test(cases, each_argument_gets_its_own_value, 0, 2 * COUNT_OF(grids));
    tcase_add_loop_test(cases, answers_worked_by_hand_come_out, 0, COUNT_OF(cases_by_hand));
    tcase_add_test(cases, any_group_may_be_short_or_long);
    tcase_add_test(cases, a_chance_is_never_more_than_one);
    tcase_add_test(cases, a_hosts_traps_and_rounding_change_nothing);
}
