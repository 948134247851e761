/* Sums, arrangements and long axes, mixed with the other kinds of group, against brute force. */
#include <math.h>

#include "lib/grid/sweep.h"
#include "lib/table/table.h"
#include "tests/unit/mix.h"

enum { MOST_GROUPS = 3, WIDEST = 9, MOST_VECTORS = 140000, ROWS = 45 };

/* Even, by ones or by tenths, or else uneven whole numbers. Each may run either way. */
static void draw_axis(struct rankfs_group *group, double *points)
{
    const double sign = random_below(3) ? 1 : -1, near = random_below(2) ? 0 : 3 * sign - 5;
    const double step = random_below(2) ? 1 : 0.1;

    if (random_below(3)) {
        group->range[0] = near;
        group->range[1] = near + sign * step * (double)(group->columns - 1);
        return;
    }
    points[0] = near;
    for (size_t v = 1; v < group->columns; v++)
        points[v] = points[v - 1] + sign * (double)(1 + random_below(4));
    group->points = points;
}

static void draw_group(struct rankfs_group *group, double *points)
{
    *group = (struct rankfs_group){sizeof *group, .columns = 2 + random_below(WIDEST - 1),
                                   .depth = 1 + random_below(5), .ordered = random_below(2),
                                   .tail = random_below(3) ? RANKFS_TAIL_STRICT : RANKFS_TAIL_PAD};
    if (!random_below(40)) {
        group->columns = 65536 + random_below(3);
        group->depth = 1;
        group->range[0] = (double)group->columns - 9;
        group->range[1] = -8;
        return;
    }
    draw_axis(group, points);
    if (random_below(2))
        group->repeats = group->ordered ? 1 : 1 + random_below(3);
    if (group->repeats)
        group->depth = MIN(group->depth, group->repeats * group->columns);
    group->has_sum = random_below(3) > 0;
    for (size_t i = 0; group->has_sum && i < group->depth; i++)
        group->sum[0] = group->sum[1] += group_point(group, random_below(group->columns));
    if (group->has_sum && random_below(2)) {
        group->sum[0] -= 0.25 * (double)random_below(12);
        group->sum[1] += 0.25 * (double)random_below(12);
    }
}

/* A mix may point into `points`, so it lasts only until the next is drawn. */
static void draw_mix(struct mix *mix)
{
    static double points[MOST_GROUPS][WIDEST];
    double vectors;

    do {
        mix->count = 1 + random_below(MOST_GROUPS);
        vectors = 1;
        for (size_t g = 0; g < mix->count; g++) {
            draw_group(&mix->groups[g], points[g]);
            vectors *= pow((double)mix->groups[g].columns, (double)mix->groups[g].depth);
        }
    } while (vectors > MOST_VECTORS);
    list_positions(mix);
}

/* A multiset with limited repeats and no sum leaves its impossible keys their ranks. */
static enum verdict judge_group(const struct rankfs_group *group, const uint32_t *columns)
{
    bool too_often = false;
    double sum = 0;

    for (size_t i = 0; i < group->depth; i++) {
        size_t same = 0;

        if (columns[i] >= group->columns || (i && !group->ordered && columns[i] < columns[i - 1]))
            return NO_KEY;
        for (size_t k = 0; k <= i; k++)
            same += columns[k] == columns[i];
        too_often |= group->repeats && same > group->repeats;
        sum += group_point(group, columns[i]);
    }
    if (group->has_sum && (sum < group->sum[0] - 1e-9 || sum > group->sum[1] + 1e-9))
        return NO_KEY;
    if (too_often)
        return group->has_sum || group->repeats == 1 ? NO_KEY : IMPOSSIBLE;
    return KEY;
}

static enum verdict judge(const struct mix *mix, const uint32_t *key)
{
    enum verdict verdict = KEY;

    for (size_t i = 0; verdict != NO_KEY && i < mix->depth; i += mix->at[i]->depth) {
        const enum verdict own = judge_group(mix->at[i], key + i);

        verdict = MIN(verdict, own);
    }
    return verdict;
}

static uint32_t keys[MOST_VECTORS][DEEPEST];

/* An odometer over all vectors, which lists in `keys` those that have a rank. */
static size_t enumerate(const struct mix *mix)
{
    uint32_t key[DEEPEST] = {0};

    for (size_t count = 0;;) {
        size_t i = mix->depth;

        if (judge(mix, key) != NO_KEY)
            memcpy(keys[count++], key, sizeof key);
        while (i && ++key[i - 1] == mix->at[i - 1]->columns)
            key[--i] = 0;
        if (!i)
            return count;
    }
}

static bool has_points_of(const struct mix *mix, const double *row, const uint32_t *key)
{
    for (size_t i = 0; i < mix->depth; i++)
        if (!(fabs(row[i] - group_point(mix->at[i], key[i])) < 1e-9))
            return false;
    return true;
}

static void check_order(const struct layout *layout, const struct mix *mix, size_t count)
{
    const struct index *index = &layout->index;
    const size_t depth = mix->depth, size = depth * sizeof **keys, start = random_below(count);
    AUTO_FREE double *rows = malloc((count * depth + SWEEP_SLACK) * sizeof *rows);
    uint32_t key[DEEPEST], stepped[DEEPEST] = {0};
    struct sweep sweep;
    size_t wrong = 0;

    ck_assert_uint_eq(index->entries, count);
    ck_assert_int_eq(sweep_init(&sweep, layout, NULL), 0);
    sweep_rows(&sweep, start, count - start, rows);
    sweep_free(&sweep);
    index_complete(index, stepped, 0, depth);
    for (size_t rank = 0; rank < count; rank++) {
        index_unrank(index, rank, key);
        wrong += memcmp(key, keys[rank], size) != 0 || memcmp(stepped, keys[rank], size) != 0;
        wrong += index_rank(index, keys[rank]) != rank;
        wrong += (index_next(index, stepped, depth) == depth) != (rank + 1 == count);
        wrong += rank >= start && !has_points_of(mix, rows + (rank - start) * depth, keys[rank]);
    }
    ck_assert_uint_eq(wrong, 0);
}

/* Some key, which half of the time has one column drawn afresh. */
static void draw_vector(const struct mix *mix, size_t count, uint32_t *key)
{
    const size_t i = random_below(mix->depth);

    memcpy(key, keys[random_below(count)], sizeof *keys);
    if (random_below(2))
        key[i] = random_below(mix->at[i]->columns);
}

static void check_prefixes(const struct index *index, const struct mix *mix, size_t count)
{
    for (int trial = 0; trial < 12; trial++) {
        const size_t length = random_below(mix->depth + 1);
        uint64_t first = 0, size = 0, found_first, found_size;
        uint32_t key[DEEPEST];

        draw_vector(mix, count, key);
        for (size_t rank = count; rank-- > 0;)
            if (!memcmp(keys[rank], key, length * sizeof *key)) {
                first = rank;
                size++;
            }
        if (index_check(index, key, length, NULL)) {
            ck_assert(!size || !index_possible(index, keys[first]));
            continue;
        }
        index_prefix(index, key, length, &found_first, &found_size);
        ck_assert(size && found_first == first && found_size == size);
    }
}

static int compare_columns(const void *one, const void *other)
{
    return (int)*(const uint32_t *)one - (int)*(const uint32_t *)other;
}

static void write_row(const struct mix *mix, const uint32_t *key, double *row)
{
    for (size_t i = 0; i < mix->depth; i++)
        row[i] = group_point(mix->at[i], key[i]);
    for (size_t i = 0; i < mix->depth; i += mix->at[i]->depth)
        if (!mix->at[i]->ordered)
            shuffle(row + i, mix->at[i]->depth);
}

/* Fills a batch with possible keys, but for one row, which may be anything. Returns that row. */
static size_t draw_batch(const struct mix *mix, size_t count, uint32_t batch[ROWS][DEEPEST])
{
    const size_t odd = random_below(ROWS);

    for (size_t row = 0; row < ROWS; row++)
        do
            draw_vector(mix, count, batch[row]);
        while (row != odd && judge(mix, batch[row]) != KEY);
    return odd;
}

static void check_keys(const struct rankfs_table *table, const struct mix *mix, size_t count)
{
    const size_t depth = mix->depth;
    AUTO_FREE uint16_t *narrow = malloc(ROWS * depth * sizeof *narrow);
    uint32_t batch[ROWS][DEEPEST];
    const size_t odd = draw_batch(mix, count, batch);
    struct rankfs_error error;
    uint64_t ranks[ROWS];

    if (!random_below(4))
        batch[odd][random_below(depth)] = random_below(2) ? WIDEST : UINT16_MAX;
    for (size_t i = 0; i < ROWS * depth; i++)
        narrow[i] = batch[i / depth][i % depth];
    const int status = rankfs_rank(table, ROWS, narrow, depth, ranks, &error);
    if (table->layout.index.has_long_axis) {
        ck_assert_int_eq(status, -EINVAL);
    } else if (judge(mix, batch[odd]) != KEY) {
        ck_assert(status && error.row == odd);
    } else {
        assert_ok(status, error);
        for (size_t row = 0; row < ROWS; row++)
            ck_assert(ranks[row] < count && !memcmp(keys[ranks[row]], batch[row], sizeof *keys));
    }
}

static void check_rows(struct rankfs_table *table, const struct mix *mix, size_t count,
                       enum rankfs_method method)
{
    const size_t depth = mix->depth;
    double rows[ROWS * DEEPEST], values[ROWS * DEEPEST];
    uint32_t batch[ROWS][DEEPEST];
    const size_t odd = draw_batch(mix, count, batch);
    struct rankfs_error error;
    size_t wrong = 0;

    for (size_t i = 0; i < depth; i += mix->at[i]->depth)
        if (!mix->at[i]->ordered)
            qsort(batch[odd] + i, mix->at[i]->depth, sizeof **batch, compare_columns);
    for (size_t row = 0; row < ROWS; row++)
        write_row(mix, batch[row], rows + row * depth);
    const bool valid = judge(mix, batch[odd]) == KEY;
    const int status = rankfs_eval(table, ROWS, rows, depth, values, depth, method, &error);
    ck_assert_msg(valid ? !status : status == -EDOM && error.row == odd, "%s",
                  status ? error.message : "no refusal");
    for (size_t row = 0; row < ROWS; row++) {
        double alone[DEEPEST];
        const int own =
            rankfs_eval(table, 1, rows + row * depth, depth, alone, depth, method, NULL);

        wrong += valid && !has_points_of(mix, values + row * depth, batch[row]);
        wrong += valid || row != odd ? own || !has_points_of(mix, alone, batch[row]) : own != -EDOM;
    }
    ck_assert_uint_eq(wrong, 0);
}

/* A row may leave off the last group's FARs, which count in its sum. */
static void check_padding(struct rankfs_table *table, const struct mix *mix, size_t count)
{
    const struct rankfs_group *last = &mix->groups[mix->count - 1];
    const size_t depth = mix->depth;
    double row[DEEPEST], value[DEEPEST];
    uint32_t key[DEEPEST];

    memcpy(key, keys[random_below(count)], sizeof key);
    key[depth - 1] = last->columns - 1;
    for (size_t i = 0; i < depth; i++)
        row[i] = group_point(mix->at[i], key[i]);
    const bool valid = last->tail == RANKFS_TAIL_PAD && judge(mix, key) == KEY;
    const int status = rankfs_eval(table, 1, row, depth - 1, value, depth, RANKFS_ONGRID, NULL);
    ck_assert(valid ? !status && has_points_of(mix, value, key) : status == -EDOM);
}

START_TEST(random_mixes_agree_with_brute_force)
{
    static const enum rankfs_method methods[] = {RANKFS_DEFAULT, RANKFS_NEAREST, RANKFS_LINEAR,
                                                 RANKFS_ONGRID, RANKFS_EXACT};

    for (int trial = 0; trial < 500; trial++) {
        struct rankfs_error error;
        struct mix mix;

        draw_mix(&mix);
        const struct rankfs_grid grid = grid_of(&mix);
        struct rankfs_table *table = rankfs_open(&grid, trial % 2 ? RANKFS_PRELOAD : 0, &error);
        const size_t count = enumerate(&mix);
        if (!count) {
            ck_assert_ptr_null(table);
            assert_says(error, "add up to this `sum`");
            continue;
        }
        ck_assert_msg(table, "%s", error.message);
        check_order(&table->layout, &mix, count);
        check_prefixes(&table->layout.index, &mix, count);
        for (size_t round = 0; round < 2 * COUNT_OF(methods); round++) {
            check_keys(table, &mix, count);
            check_rows(table, &mix, count, methods[round / 2]);
            if (mix.at[mix.depth - 1]->depth > 1)
                check_padding(table, &mix, count);
        }
        rankfs_close(table);
    }
}
END_TEST

#define COUNTS(total, parts)                                                       \
    .columns = (total) + 1, .depth = (parts), .range = {0, (total)}, .has_sum = 1, \
    .sum = {(total), (total)}

static const struct {
    struct rankfs_group group;
    uint64_t entries;
} published[] = {
    {GROUP(COUNTS(500, 4), .ordered = 1), 21084251},
    {GROUP(COUNTS(12, 12), .ordered = 1), 1352078},
    {GROUP(COUNTS(60, 60)), 966467},
    {GROUP(COUNTS(200, 200)), 3972999029388},
    {GROUP(.columns = 16, .depth = 7, .ordered = 1, .repeats = 1), 57657600},
    {GROUP(.columns = 18, .depth = 18, .ordered = 1, .repeats = 1), 6402373705728000},
};

START_TEST(published_sizes_come_out)
{
    struct rankfs_table *table = open_grid((struct rankfs_grid){.callback = compute_copy,
                                                                .groups = &published[_i].group,
                                                                .group_count = 1},
                                           RANKFS_NO_COMPUTE);
    const size_t depth = published[_i].group.depth;
    uint16_t some[ROWS * RANKFS_MAX_DEPTH];
    uint64_t ranks[ROWS], again[ROWS];

    ck_assert_uint_eq(rankfs_shape_of(table)->entries, published[_i].entries);
    for (size_t row = 0; row < ROWS; row++)
        ranks[row] = row ? random_below(published[_i].entries) : published[_i].entries - 1;
    ck_assert_int_eq(rankfs_unrank(table, ROWS, ranks, some, depth, NULL), 0);
    ck_assert_int_eq(rankfs_rank(table, ROWS, some, depth, again, NULL), 0);
    ck_assert(!memcmp(ranks, again, sizeof ranks));
    rankfs_close(table);
}
END_TEST

/* It is 2^32 more than a sum that is allowed, which a narrow comparison would take for that one. */
START_TEST(a_vast_sum_is_refused)
{
    const double points[] = {0, 1, 0x1p32}, rows[] = {0, 1, 1, 0x1p32};
    const struct rankfs_group group = GROUP(.columns = 3, .depth = 2, .points = points,
                                            .ordered = _i, .has_sum = 1, .sum = {1, 1});
    struct rankfs_table *table = open_grid(
        (struct rankfs_grid){
            .callback = compute_copy, .outputs = 2, .groups = &group, .group_count = 1},
        0);
    struct rankfs_error error;
    double values[4];

    ck_assert_int_eq(rankfs_eval(table, 2, rows, 2, values, 2, RANKFS_DEFAULT, &error), -EDOM);
    assert_says(error, "4294967297");
    rankfs_close(table);
}
END_TEST

START_TEST(the_longest_axis_has_every_point)
{
    const double rows[] = {0, 65535, 65536, 0x1p31 - 1, 0x1p31, 0x1p32 - 2, 0x1p32 - 1};
    const double between = 0x1p32 - 1.5, past = 0x1p32;
    struct rankfs_table *table = open_grid((struct rankfs_grid){.callback = compute_copy,
                                                                .type = RANKFS_FLOAT64,
                                                                .columns = RANKFS_MAX_LONG_COLUMNS,
                                                                .depth = 1,
                                                                .range = {0, 0x1p32 - 1}},
                                           0);
    double values[COUNT_OF(rows)], value;
    struct rankfs_error error;

    for (enum rankfs_method method = RANKFS_DEFAULT; method <= RANKFS_EXACT; method++) {
        assert_ok(rankfs_eval(table, COUNT_OF(rows), rows, 1, values, 1, method, &error), error);
        for (size_t row = 0; row < COUNT_OF(rows); row++) {
            assert_ok(rankfs_eval(table, 1, rows + row, 1, &value, 1, method, &error), error);
            ck_assert(value == rows[row] && values[row] == rows[row]);
        }
        ck_assert_int_eq(rankfs_eval(table, 1, &past, 1, &value, 1, method, NULL), -EDOM);
    }
    ck_assert_int_eq(rankfs_eval(table, 1, &between, 1, &value, 1, RANKFS_ONGRID, NULL), -EDOM);
    assert_ok(rankfs_eval(table, 1, &between, 1, &value, 1, RANKFS_LINEAR, &error), error);
    ck_assert_double_eq(value, between);
    rankfs_close(table);
}
END_TEST

void test_cases(TCase *cases)
{
    tcase_add_test(cases, random_mixes_agree_with_brute_force);
    tcase_add_loop_test(cases, published_sizes_come_out, 0, COUNT_OF(published));
    tcase_add_loop_test(cases, a_vast_sum_is_refused, 0, 2);
    tcase_add_test(cases, the_longest_axis_has_every_point);
}
