/* When a smooth table finds its coefficients, from which entries, and how long it holds them. */
#include <math.h>
#include <pthread.h>

#include "lib/table/blocks.h"
#include "tests/unit/formulas.h"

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
    tcase_add_loop_test(cases, only_a_rows_own_slice_is_computed, 0, 2);
    tcase_add_loop_test(cases, coefficients_go_with_the_values_that_are_withdrawn, 0, 2);
    tcase_add_test(cases, threads_share_coefficients);
    tcase_add_test(cases, a_store_and_a_pack_answer_as_their_grid_did);
}
