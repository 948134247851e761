/* `linear` and `nearest` on mixtures: groups of shares that add up, and lie between points. */
#include <math.h>

#include "tests/unit/mix.h"

enum { ROWS = 45 };

static double affine(const double *x, size_t depth)
{
    double sum = 3;

    for (size_t i = 0; i < depth; i++)
        sum += x[i] * sqrt(2 + (double)i);
    return sum;
}

static int compute_affine(const struct rankfs_batch *batch)
{
    for (size_t row = 0; row < batch->count; row++)
        batch->values[row] = affine(batch->arguments + row * batch->depth, batch->depth);
    return 0;
}

/* One or two mixtures, and perhaps an ordinary argument among them. */
static void draw_mixtures(struct mix *mix)
{
    static const double wholes[] = {1, 100, 0.3, 7};

    mix->count = 1 + random_below(2);
    for (size_t g = 0; g < mix->count; g++) {
        const double whole = wholes[random_below(COUNT_OF(wholes))];
        const size_t columns = 2 + random_below(10);
        const double least =
            random_below(2) ? whole : whole * (double)random_below(columns) / (double)(columns - 1);

        mix->groups[g] = (struct rankfs_group)GROUP(.columns = columns,
                                                    .depth = 1 + random_below(6 / mix->count),
                                                    .range = {0, whole}, .ordered = 1, .has_sum = 1,
                                                    .sum = {least, whole});
    }
    if (random_below(2)) {
        const size_t g = random_below(++mix->count);

        mix->groups[mix->count - 1] = mix->groups[g];
        mix->groups[g] = (struct rankfs_group)GROUP(.columns = 4, .depth = 1, .range = {0, 2});
    }
    list_positions(mix);
}

/* Many shares are 0 or alike, so that rows fall on faces, edges and corners. */
static void draw_shares(const struct rankfs_group *group, double *x)
{
    const double low = group->has_sum ? group->sum[0] : 0, high = group->range[1];
    const double along = random_below(2) ? random_unit() : (double)random_below(2);
    double total = 0;

    while (total == 0)
        for (size_t i = 0; i < group->depth; i++) {
            x[i] = random_below(2) ? random_unit() : (double)random_below(2);
            total += x[i];
        }
    for (size_t i = 0; i < group->depth; i++)
        x[i] *= (low + along * (high - low)) / total;
}

/* A vertex that is no key would have another key's rank, or none, and so a wrong value. */
START_TEST(linear_on_mixtures_is_exact_for_an_affine_function)
{
    for (int trial = 0; trial < 300; trial++) {
        double rows[ROWS * DEEPEST] = {0}, values[ROWS], alone;
        struct rankfs_error error;
        struct mix mix = {0};
        size_t wrong = 0;

        draw_mixtures(&mix);
        struct rankfs_grid grid = grid_of(&mix);
        grid.callback = compute_affine;
        grid.outputs = 1;
        struct rankfs_table *table = open_grid(grid, _i ? RANKFS_PRELOAD : 0);
        const size_t depth = mix.depth;
        for (size_t i = 0; i < ROWS * depth; i += mix.at[i % depth]->depth)
            draw_shares(mix.at[i % depth], rows + i);
        assert_ok(rankfs_eval(table, ROWS, rows, depth, values, 1, RANKFS_LINEAR, &error), error);
        for (size_t row = 0; row < ROWS; row++) {
            wrong += !(fabs(values[row] - affine(rows + row * depth, depth)) < 1e-9);
            wrong +=
                rankfs_eval(table, 1, rows + row * depth, depth, &alone, 1, RANKFS_LINEAR, NULL) ||
                alone != values[row];
        }
        ck_assert_uint_eq(wrong, 0);
        rankfs_close(table);
    }
}
END_TEST

START_TEST(nearest_rounds_a_mixture_by_no_more_than_a_cell)
{
    for (int trial = 0; trial < 300; trial++) {
        double rows[ROWS * DEEPEST] = {0}, values[ROWS * DEEPEST];
        struct rankfs_error error;
        struct mix mix = {0};
        size_t wrong = 0;

        draw_mixtures(&mix);
        struct rankfs_table *table = open_grid(grid_of(&mix), _i ? RANKFS_PRELOAD : 0);
        const size_t depth = mix.depth;
        for (size_t i = 0; i < ROWS * depth; i += mix.at[i % depth]->depth)
            draw_shares(mix.at[i % depth], rows + i);
        assert_ok(rankfs_eval(table, ROWS, rows, depth, values, depth, RANKFS_NEAREST, &error),
                  error);
        for (size_t i = 0; i < ROWS * depth; i++)
            wrong += !(fabs(values[i] - rows[i]) <= group_point(mix.at[i % depth], 1) + 1e-9);
        ck_assert_uint_eq(wrong, 0);
        rankfs_close(table);
    }
}
END_TEST

void test_cases(TCase *cases)
{
    tcase_add_loop_test(cases, linear_on_mixtures_is_exact_for_an_affine_function, 0, 2);
    tcase_add_loop_test(cases, nearest_rounds_a_mixture_by_no_more_than_a_cell, 0, 2);
}
