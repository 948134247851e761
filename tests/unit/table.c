/* The library's calls, on tables that are lazy, stored and preloaded. */
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/file.h"
#include "lib/table/table.h"
#include "tests/unit/suite.h"

enum { COLUMNS = 10, DEPTH = 7, ENTRIES = 11440, COUNT = 5000 };

static _Atomic size_t calls;

/* The key's columns as decimal digits, so that a value names its key. */
static int compute_digits(const struct rankfs_batch *batch)
{
    for (size_t row = 0; row < batch->count; row++) {
        batch->values[row] = 0;
        for (size_t i = 0; i < batch->depth; i++)
            batch->values[row] = 10 * batch->values[row] + batch->arguments[row * batch->depth + i];
    }
    calls += batch->count;
    return 0;
}

static uint32_t digits_of(const uint16_t *key)
{
    uint32_t digits = 0;

    for (size_t i = 0; i < DEPTH; i++)
        digits = 10 * digits + key[i];
    return digits;
}

static struct rankfs_grid digits_grid(void)
{
    return (struct rankfs_grid){sizeof(struct rankfs_grid),
                                .callback = compute_digits,
                                .revision = "digits",
                                .columns = COLUMNS,
                                .depth = DEPTH,
                                .range = {0, COLUMNS - 1},
                                .type = RANKFS_UINT32,
                                .block = 100,
                                .store = scratch_path("store")};
}

static void draw_keys(uint16_t *keys, size_t count)
{
    for (size_t row = 0; row < count; row++) {
        double columns[DEPTH];

        for (size_t i = 0; i < DEPTH; i++)
            columns[i] = (double)random_below(COLUMNS);
        sort_numbers(columns, DEPTH);
        for (size_t i = 0; i < DEPTH; i++)
            keys[row * DEPTH + i] = (uint16_t)columns[i];
    }
}

static void check_gets(struct rankfs_table *table)
{
    static uint16_t keys[COUNT * DEPTH];
    static uint32_t values[COUNT];
    struct rankfs_error error;

    for (size_t count = 1; count <= COUNT; count = count * 3 + 1) {
        size_t wrong = 0;

        draw_keys(keys, count);
        assert_ok(rankfs_get(table, count, keys, DEPTH, values, 1, RANKFS_UINT32, &error), error);
        for (size_t row = 0; row < count; row++)
            wrong += values[row] != digits_of(keys + row * DEPTH);
        ck_assert_uint_eq(wrong, 0);
    }
    draw_keys(keys, COUNT);
    keys[4500 * DEPTH + DEPTH - 1] = COLUMNS;
    ck_assert_int_eq(rankfs_get(table, COUNT, keys, DEPTH, values, 1, RANKFS_UINT32, &error),
                     -EDOM);
    ck_assert_uint_eq(error.row, 4500);
    ck_assert_int_eq(rankfs_get(table, COUNT, keys, DEPTH, values, 1, RANKFS_UINT32, NULL), -EDOM);
}

static const unsigned modes[] = {0, RANKFS_RECHECK, RANKFS_PRELOAD, RANKFS_READ_ONLY};

START_TEST(each_entry_is_right_and_is_computed_once)
{
    struct rankfs_table *table = open_grid(digits_grid(), modes[_i]);
    static uint16_t keys[ENTRIES * DEPTH];
    static uint32_t values[ENTRIES];

    check_gets(table);
    ck_assert_int_eq(rankfs_read(table, 3, ENTRIES - 3, values, 1, RANKFS_UINT32, NULL), 0);
    ck_assert_int_eq(rankfs_sweep(table, 3, ENTRIES - 3, keys, DEPTH, NULL), 0);
    for (size_t row = 0; row < ENTRIES - 3; row += 7)
        ck_assert_uint_eq(values[row], digits_of(keys + row * DEPTH));
    check_gets(table);
    ck_assert_uint_eq(calls, ENTRIES);
    rankfs_close(table);

    if (modes[_i] == RANKFS_READ_ONLY) {
        ck_assert_int_ne(access(scratch_path("store"), F_OK), 0);
        return;
    }
    table = open_grid(digits_grid(), modes[_i] | RANKFS_NO_COMPUTE);
    check_gets(table);
    rankfs_close(table);
}
END_TEST

static void *read_everything(void *table)
{
    AUTO_FREE uint32_t *values = malloc(ENTRIES * sizeof *values);

    return rankfs_read(table, 0, ENTRIES, values, 1, RANKFS_UINT32, NULL) ? NULL : table;
}

START_TEST(threads_and_tables_that_share_a_store_repeat_nothing)
{
    struct rankfs_table *tables[] = {open_grid(digits_grid(), 0), open_grid(digits_grid(), 0)};
    pthread_t threads[8];
    void *result;

    for (size_t t = 0; t < COUNT_OF(threads); t++)
        ck_assert_int_eq(pthread_create(&threads[t], NULL, read_everything, tables[t % 2]), 0);
    ck_assert_int_eq(rankfs_build(tables[0], 3, NULL), 0);
    for (size_t t = 0; t < COUNT_OF(threads); t++) {
        pthread_join(threads[t], &result);
        ck_assert_ptr_nonnull(result);
    }
    ck_assert_uint_eq(calls, ENTRIES);
    rankfs_close(tables[0]);
    rankfs_close(tables[1]);
}
END_TEST

static void remember(void *context, const char *message)
{
    snprintf(((struct rankfs_error *)context)->message, 512, "%s", message);
}

START_TEST(damage_is_recomputed_or_is_an_error)
{
    struct rankfs_table *table = open_grid(digits_grid(), RANKFS_RECHECK);
    struct rankfs_error error = {0};
    uint32_t before, after;

    ck_assert_int_eq(rankfs_read(table, 250, 1, &before, 1, RANKFS_UINT32, NULL), 0);
    AUTO_CLOSE int fd = open(scratch_path("store/" STORE_VALUES), O_WRONLY);
    ck_assert_int_eq(file_write_at(fd, "oops", 4, STORE_HEADER_SIZE + 250 * 4), 0);

    struct rankfs_table *idle = open_grid(digits_grid(), RANKFS_NO_COMPUTE);
    ck_assert_int_eq(rankfs_read(idle, 250, 1, &after, 1, RANKFS_UINT32, &error), -EIO);
    assert_says(error, "ranks 200 to 299");
    ck_assert_int_eq(rankfs_read(idle, 300, 1, &after, 1, RANKFS_UINT32, &error), -ENODATA);
    rankfs_close(idle);

    rankfs_on_notice(table, remember, &error);
    ck_assert_int_eq(rankfs_read(table, 250, 1, &after, 1, RANKFS_UINT32, NULL), 0);
    ck_assert_uint_eq(after, before);
    ck_assert_uint_eq(calls, 200);
    assert_says(error, "computed again");
    rankfs_close(table);
}
END_TEST

START_TEST(a_view_ranks_and_checks_like_the_library)
{
    static const size_t halve_at[] = {5};
    struct rankfs_grid grid = digits_grid();
    struct rankfs_view view;
    size_t valid = 0;

    grid.halve_at = halve_at;
    grid.halvings = 1;
    grid.lead = RANKFS_LEAD_PINNED;
    struct rankfs_table *table = open_grid(grid, RANKFS_PRELOAD);
    ck_assert_int_eq(rankfs_view_of(table, &view, DEPTH, 1, RANKFS_UINT32, NULL), 0);
    for (int trial = 0; trial < COUNT; trial++) {
        uint16_t key[DEPTH];
        uint64_t rank;

        draw_keys(key, 1);
        if (trial % 3 == 0)
            key[random_below(DEPTH)] = random_below(trial % 2 ? 65536 : COLUMNS + 1);
        int64_t found = rankfs_view_rank(&view, key, DEPTH);
        int status = rankfs_rank(table, 1, key, DEPTH, &rank, NULL);
        ck_assert_int_eq(found, status ? -1 : (int64_t)rank);
        valid += !status && ((const uint32_t *)view.values)[found] == digits_of(key);
        ck_assert_int_eq(rankfs_view_rank(&view, key, DEPTH - 1), -1);
    }
    ck_assert_uint_gt(valid, 100);
    rankfs_close(table);
}
END_TEST

START_TEST(wrong_widths_and_ranks_are_errors)
{
    struct rankfs_table *table = open_grid(digits_grid(), 0);
    uint16_t key[DEPTH] = {2, 1};
    uint64_t rank = ENTRIES, count;
    struct rankfs_view view;
    double value[2];

    ck_assert_int_eq(rankfs_rank(table, 1, key, DEPTH, &rank, NULL), -EINVAL);
    ck_assert_int_eq(rankfs_rank(table, 1, key, DEPTH - 1, &rank, NULL), -EINVAL);
    ck_assert_int_eq(rankfs_get(table, 0, NULL, DEPTH, value, 2, RANKFS_UINT32, NULL), -EINVAL);
    ck_assert_int_eq(rankfs_get(table, 0, NULL, DEPTH, value, 1, RANKFS_FLOAT32, NULL), -EINVAL);
    ck_assert_int_eq(rankfs_get(table, 0, NULL, DEPTH, NULL, 1, RANKFS_UINT32, NULL), 0);
    ck_assert_int_eq(rankfs_eval(table, 0, NULL, DEPTH, value, 2, RANKFS_DEFAULT, NULL), -EINVAL);
    ck_assert_int_eq(rankfs_eval(table, 0, NULL, DEPTH, value, 1, 9, NULL), -EINVAL);
    ck_assert_int_eq(rankfs_unrank(table, 1, &rank, key, DEPTH, NULL), -EDOM);
    ck_assert_int_eq(rankfs_read(table, 1, SIZE_MAX, value, 1, RANKFS_UINT32, NULL), -EDOM);
    ck_assert_int_eq(rankfs_view_of(table, &view, DEPTH, 1, RANKFS_UINT32, NULL), -EINVAL);
    ck_assert_int_eq(rankfs_prefix(table, (uint16_t[]){8, 9}, 2, &rank, &count, NULL), 0);
    ck_assert(rank == ENTRIES - 2 && count == 1);
    rankfs_close(table);
}
END_TEST

START_TEST(another_functions_store_is_refused_and_kept)
{
    struct rankfs_table *table = open_grid(digits_grid(), RANKFS_PRELOAD);
    struct rankfs_grid other = digits_grid();
    struct rankfs_error error;

    rankfs_close(table);
    other.revision = "mended";
    ck_assert_ptr_null(rankfs_open(&other, 0, &error));
    assert_says(error, "revision `digits`, not `mended`");
    assert_says(error, "--adopt");
    other = digits_grid();
    other.range[1] = 18;
    ck_assert_ptr_null(rankfs_open(&other, 0, &error));
    assert_says(error, "other points");
    other.revision = NULL;
    ck_assert_ptr_null(rankfs_open(&other, 0, &error));
    assert_says(error, "needs a `revision`");

    other = digits_grid();
    other.block = 7; /* a store keeps the number that it was made with */
    table = open_grid(other, RANKFS_NO_COMPUTE);
    check_gets(table);
    rankfs_close(table);
}
END_TEST

START_TEST(a_build_stores_what_an_earlier_failure_left_in_memory)
{
    struct rankfs_table *table = open_grid(digits_grid(), 0);
    const int writable = dup(table->store->values);
    struct rankfs_error error;
    uint32_t value;

    const int readable = openat(table->store->directory, STORE_VALUES, O_RDONLY);
    dup2(readable, table->store->values);
    close(readable);
    assert_ok(rankfs_read(table, 1, 1, &value, 1, RANKFS_UINT32, &error), error);
    dup2(writable, table->store->values);
    assert_ok(rankfs_build(table, 2, &error), error);
    ck_assert_uint_eq(calls, ENTRIES);
    rankfs_close(table);

    table = open_grid(digits_grid(), RANKFS_NO_COMPUTE);
    assert_ok(rankfs_read(table, 2, 1, &value, 1, RANKFS_UINT32, &error), error);
    ck_assert_uint_eq(value, 2);
    rankfs_close(table);
}
END_TEST

START_TEST(a_build_mends_a_store_from_the_preloaded_copy)
{
    struct rankfs_table *table = open_grid(digits_grid(), RANKFS_PRELOAD);
    struct rankfs_error error;

    ck_assert_int_eq(file_write_at(table->store->values, "oops", 4, STORE_HEADER_SIZE + 8), 0);
    assert_ok(rankfs_build(table, 2, &error), error);
    ck_assert_uint_eq(calls, ENTRIES);
    rankfs_close(table);

    table = open_grid(digits_grid(), RANKFS_NO_COMPUTE);
    check_gets(table);
    rankfs_close(table);
}
END_TEST

/* The number of paths from the origin, in steps of one along either axis. */
static int count_paths(const struct rankfs_batch *batch)
{
    const double x = batch->arguments[0], y = batch->arguments[1];
    double before[2] = {1, 0};

    calls += batch->count;
    if (x && y && batch->ask(batch, 2, (double[]){x - 1, y, x, y - 1}, 2, before))
        return 1;
    batch->values[0] = before[0] + before[1];
    return 0;
}

START_TEST(a_callback_may_ask_its_own_table)
{
    struct rankfs_grid grid = {sizeof grid,     .callback = count_paths, .columns = 21,
                               .depth = 2,      .range = {0, 20},        .type = RANKFS_FLOAT64,
                               .ordered = true, .recursive = true,       .block = 1};
    struct rankfs_table *table = open_grid(grid, 0);
    struct rankfs_error error;
    double paths;

    assert_ok(rankfs_eval(table, 1, (double[]){2, 3}, 2, &paths, 1, RANKFS_DEFAULT, &error), error);
    ck_assert_double_eq(paths, 10);
    ck_assert_uint_eq(table->computed, 3 * 4 - 1); /* nothing needs the origin */
    assert_ok(rankfs_eval(table, 1, (double[]){20, 20}, 2, &paths, 1, RANKFS_DEFAULT, &error),
              error);
    ck_assert_double_eq(paths, 137846528820);
    ck_assert_uint_eq(table->computed, 21 * 21 - 1);
    rankfs_close(table);
}
END_TEST

static int fail_at_digits(const struct rankfs_batch *batch)
{
    compute_digits(batch);
    for (size_t row = 0; row < batch->count; row++)
        if (batch->values[row] == 1234) {
            batch->done(batch, row);
            return snprintf(batch->message, batch->message_size, "unlucky");
        }
    return 0;
}

START_TEST(a_callback_that_fails_gives_its_reason_and_keeps_the_rest)
{
    struct rankfs_grid grid = digits_grid();
    struct rankfs_error error;
    uint64_t rank;

    grid.callback = fail_at_digits;
    grid.block = 1;
    struct rankfs_table *table = open_grid(grid, 0);
    assert_ok(rankfs_rank(table, 1, (uint16_t[]){0, 0, 0, 1, 2, 3, 4}, DEPTH, &rank, &error),
              error);
    ck_assert_int_eq(rankfs_build(table, 1, &error), -EIO);
    ck_assert_ptr_nonnull(strstr(error.message, ": unlucky"));
    ck_assert_uint_eq(table_stored(table), table->shape.entries - 1);
    ck_assert_uint_eq(store_count(table->store, rank, rank + 1), 0);
    rankfs_close(table);
}
END_TEST

void test_cases(TCase *cases)
{
    tcase_add_test(cases, a_callback_may_ask_its_own_table);
    tcase_add_test(cases, a_callback_that_fails_gives_its_reason_and_keeps_the_rest);
    tcase_add_test(cases, a_build_stores_what_an_earlier_failure_left_in_memory);
    tcase_add_test(cases, a_build_mends_a_store_from_the_preloaded_copy);
    tcase_add_loop_test(cases, each_entry_is_right_and_is_computed_once, 0, COUNT_OF(modes));
    tcase_add_test(cases, threads_and_tables_that_share_a_store_repeat_nothing);
    tcase_add_test(cases, damage_is_recomputed_or_is_an_error);
    tcase_add_test(cases, a_view_ranks_and_checks_like_the_library);
    tcase_add_test(cases, wrong_widths_and_ranks_are_errors);
    tcase_add_test(cases, another_functions_store_is_refused_and_kept);
}
