/* Grids of several groups against brute force, through the public interface. */
#include <math.h>

#include "tests/unit/mix.h"

enum { MOST_KEYS = 30000, ROWS = 70 };

/* Multisets, ordered arguments, sets and limited multisets, on axes of either direction. */
static void draw_mix(struct mix *mix, size_t most_columns)
{
    double size;

    do {
        mix->count = 1 + random_below(MIX_MOST_GROUPS);
        size = 1;
        for (struct rankfs_group *group = mix->groups; group < mix->groups + mix->count; group++) {
            const size_t kind = random_below(6), columns = 2 + random_below(most_columns - 1);

            *group = (struct rankfs_group){sizeof *group,
                                           .columns = columns,
                                           .depth = 1 + random_below(MIN(columns, 3)),
                                           .range = {1, random_below(2) ? 9 : -4},
                                           .power = random_below(2) ? 1.7 : 0,
                                           .ordered = kind == 0,
                                           .repeats = kind == 1   ? 1
                                                      : kind == 2 ? 2
                                                                  : 0,
                                           .lead = kind && !random_below(4) ? RANKFS_LEAD_PINNED
                                                                            : RANKFS_LEAD_FREE};
            size *= pow((double)columns, (double)group->depth);
        }
    } while (size > MOST_KEYS);
    list_positions(mix);
}

static enum verdict judge(const struct mix *mix, const uint16_t *key)
{
    enum verdict verdict = KEY;

    for (size_t i = 0; i < mix->depth; i++) {
        const struct rankfs_group *group = mix->at[i];
        size_t same = 0;

        for (size_t j = mix->first[i]; j <= i; j++)
            same += key[j] == key[i];
        if (key[i] >= group->columns || (group->repeats == 1 && same > 1) ||
            (i == mix->first[i] ? group->lead == RANKFS_LEAD_PINNED && key[i]
                                : !group->ordered && key[i] < key[i - 1]))
            return NO_KEY;
        if (group->repeats && same > group->repeats)
            verdict = IMPOSSIBLE;
    }
    return verdict;
}

/* An odometer over all vectors, keeping those that have a rank. */
static size_t enumerate(const struct mix *mix, uint16_t *keys)
{
    uint16_t key[DEEPEST] = {0};

    for (size_t count = 0;;) {
        size_t i = mix->depth;

        if (judge(mix, key) != NO_KEY)
            memcpy(keys + count++ * mix->depth, key, mix->depth * sizeof *key);
        while (i && ++key[i - 1] == mix->at[i - 1]->columns)
            key[--i] = 0;
        if (!i)
            return count;
    }
}

/* It is symmetric within each group that is not ordered, and tells the other places apart. */
static double affine(const struct mix *mix, const double *x)
{
    double sum = 3;

    for (size_t i = 0; i < mix->depth; i++)
        sum += x[i] * sqrt(2 + (double)(mix->at[i]->ordered ? i : mix->first[i]));
    return sum;
}

static int compute_affine(const struct rankfs_batch *batch)
{
    const struct mix *mix = batch->context;

    for (size_t row = 0; row < batch->count; row++) {
        const double *x = batch->arguments + row * batch->depth;

        for (size_t i = 0; i < mix->depth; i++)
            if (mix->at[i]->repeats && i >= mix->first[i] + mix->at[i]->repeats &&
                x[i] == x[i - mix->at[i]->repeats])
                return 1;
        batch->values[row] = affine(mix, x);
    }
    return 0;
}

static struct rankfs_table *open_mix(struct mix *mix, bool each, unsigned flags)
{
    return open_grid((struct rankfs_grid){.callback = each ? compute_copy : compute_affine,
                                          .context = mix,
                                          .outputs = each ? RANKFS_EACH : 1,
                                          .type = RANKFS_FLOAT64,
                                          .groups = mix->groups,
                                          .group_count = mix->count},
                     flags);
}

static double point(const struct rankfs_table *table, const struct mix *mix, size_t i,
                    size_t column)
{
    return rankfs_group_of(table, mix->at[i] - mix->groups)->points[column];
}

static void check_prefix(const struct rankfs_table *table, const uint16_t *keys, size_t count,
                         size_t at)
{
    const size_t depth = rankfs_shape_of(table)->depth, length = random_below(depth + 1);
    const uint16_t *key = keys + at * depth;
    size_t low = at, high = at;
    uint64_t first, size;

    while (low && !memcmp(keys + (low - 1) * depth, key, length * sizeof *key))
        low--;
    while (high < count && !memcmp(keys + high * depth, key, length * sizeof *key))
        high++;
    ck_assert_int_eq(rankfs_prefix(table, key, length, &first, &size, NULL), 0);
    ck_assert(first == low && size == high - low);
}

/* Ranks the possible keys in one batch, then spoils one of them at a time. */
static void check_batches(const struct rankfs_table *table, const struct mix *mix,
                          const struct rankfs_view *view, uint16_t *keys, size_t count)
{
    static uint64_t wanted[MOST_KEYS], ranks[MOST_KEYS];
    const size_t depth = mix->depth;
    struct rankfs_error error;
    size_t kept = 0;

    for (size_t rank = 0; rank < count; rank++)
        if (judge(mix, keys + rank * depth) == KEY) {
            memmove(keys + kept * depth, keys + rank * depth, depth * sizeof *keys);
            wanted[kept++] = rank;
        }
    assert_ok(rankfs_rank(table, kept, keys, depth, ranks, &error), error);
    ck_assert(memcmp(ranks, wanted, kept * sizeof *ranks) == 0);
    for (int trial = 0; trial < 40; trial++) {
        const size_t some = MIN(kept, 60), row = random_below(some);
        uint16_t *first = keys + random_below(kept - some + 1) * depth, *key = first + row * depth;
        uint16_t *column = key + random_below(depth), before = *column;

        *column = trial % 4 ? random_below(rankfs_shape_of(table)->columns + 1) : 65535;
        const bool valid = judge(mix, key) == KEY;
        ck_assert((rankfs_rank(table, some, first, depth, ranks, &error) == 0) == valid);
        ck_assert(valid || error.row == row);
        ck_assert(rankfs_view_rank(view, key, depth) == (valid ? (int64_t)ranks[row] : -1));
        *column = before;
    }
}

START_TEST(random_mixes_agree_with_brute_force)
{
    static uint16_t keys[MOST_KEYS * DEEPEST], swept[MOST_KEYS * DEEPEST];

    for (int trial = 0; trial < 150; trial++) {
        struct mix mix = {0};
        struct rankfs_view view;
        size_t wrong = 0;

        draw_mix(&mix, trial % 3 ? 6 : 70);
        struct rankfs_table *table = open_mix(&mix, false, RANKFS_PRELOAD);
        const struct rankfs_shape *shape = rankfs_shape_of(table);
        const size_t count = enumerate(&mix, keys), depth = mix.depth;

        ck_assert_uint_eq(shape->entries, count);
        ck_assert_int_eq(rankfs_sweep(table, 0, count, swept, depth, NULL), 0);
        ck_assert(memcmp(keys, swept, count * depth * sizeof *keys) == 0);
        ck_assert_int_eq(rankfs_view_of(table, &view, depth, 1, RANKFS_FLOAT64, NULL), 0);
        for (uint64_t rank = 0; rank < count; rank++) {
            const uint16_t *key = keys + rank * depth;
            const double value = ((const double *)view.values)[rank];
            double x[DEEPEST] = {0};
            uint64_t sum = 0;

            for (size_t i = 0; i < depth; i++) {
                sum += shape->offsets[i * shape->columns + key[i]];
                x[i] = point(table, &mix, i, key[i]);
            }
            wrong += rankfs_unrank(table, 1, &rank, swept, depth, NULL) || sum != rank ||
                     memcmp(swept, key, depth * sizeof *key) != 0;
            wrong += judge(&mix, key) == KEY ? value != affine(&mix, x) : !isnan(value);
            if (rank % 97 == 0 && judge(&mix, key) == KEY)
                check_prefix(table, keys, count, rank);
        }
        ck_assert_uint_eq(wrong, 0);
        check_batches(table, &mix, &view, keys, count);
        rankfs_close(table);
    }
}
END_TEST

/* A key's points, with those that may be moved off the grid, often into ties, and shuffled. */
static void draw_row(const struct rankfs_table *table, const struct mix *mix, double *x)
{
    uint16_t key[DEEPEST];

    do {
        const uint64_t rank = random_below(rankfs_shape_of(table)->entries);

        rankfs_unrank(table, 1, &rank, key, mix->depth, NULL);
    } while (judge(mix, key) != KEY);
    for (size_t i = 0; i < mix->depth; i++) {
        const struct rankfs_group *group = mix->at[i];
        const size_t other = key[i] + 1U < group->columns && (!key[i] || random_below(2))
                                 ? key[i] + 1U
                                 : key[i] - 1U;
        const bool leads = i == mix->first[i];

        x[i] = point(table, mix, i, key[i]);
        if (group->repeats || (leads && group->lead == RANKFS_LEAD_PINNED) || !random_below(6))
            continue;
        x[i] = i && !leads && !random_below(5)
                   ? x[i - 1]
                   : x[i] + random_unit() * (point(table, mix, i, other) - x[i]);
    }
    for (size_t i = 0; i < mix->depth; i += mix->at[i]->depth)
        if (!mix->at[i]->ordered)
            shuffle(x + i, mix->at[i]->depth);
}

static const enum rankfs_method smooth[] = {RANKFS_LINEAR, RANKFS_QUADRATIC, RANKFS_EXACT};

/* With a value for each argument, the function is the identity, which is affine too. */
START_TEST(an_affine_function_is_interpolated_exactly)
{
    const bool each = _i % 2;

    for (int trial = 0; trial < 150; trial++) {
        double rows[ROWS * DEEPEST] = {0}, values[ROWS * DEEPEST], alone[DEEPEST];
        struct rankfs_error error;
        struct mix mix = {0};
        size_t wrong = 0;

        draw_mix(&mix, trial % 3 ? 6 : 40);
        struct rankfs_table *table = open_mix(&mix, each, _i / 2 ? RANKFS_PRELOAD : 0);
        const size_t depth = mix.depth, outputs = each ? depth : 1;
        for (size_t row = 0; row < ROWS; row++)
            draw_row(table, &mix, rows + row * depth);
        for (size_t m = 0; m < COUNT_OF(smooth); m++) {
            assert_ok(rankfs_eval(table, ROWS, rows, depth, values, outputs, smooth[m], &error),
                      error);
            for (size_t i = 0; i < ROWS * outputs; i++)
                wrong +=
                    !(fabs(values[i] - (each ? rows[i] : affine(&mix, rows + i * depth))) < 1e-10);
            for (size_t row = 0; row < ROWS; row++)
                wrong += rankfs_eval(table, 1, rows + row * depth, depth, alone, outputs, smooth[m],
                                     NULL) ||
                         memcmp(alone, values + row * outputs, outputs * sizeof *alone) != 0;
        }
        ck_assert_uint_eq(wrong, 0);
        rankfs_close(table);
    }
}
END_TEST

START_TEST(nearest_rounds_each_group_by_itself)
{
    for (int trial = 0; trial < 100; trial++) {
        double rows[ROWS * DEEPEST] = {0}, values[ROWS * DEEPEST];
        struct mix mix = {0};
        size_t wrong = 0;

        draw_mix(&mix, trial % 3 ? 6 : 40);
        struct rankfs_table *table = open_mix(&mix, true, 0);
        const size_t depth = mix.depth;
        for (size_t row = 0; row < ROWS; row++)
            draw_row(table, &mix, rows + row * depth);
        ck_assert_int_eq(rankfs_eval(table, ROWS, rows, depth, values, depth, RANKFS_NEAREST, NULL),
                         0);
        for (size_t i = 0; i < ROWS * depth; i++)
            for (size_t v = 0; v < mix.at[i % depth]->columns; v++)
                wrong += !(fabs(values[i] - rows[i]) <=
                           fabs(point(table, &mix, i % depth, v) - rows[i]));
        ck_assert_int_eq(rankfs_eval(table, ROWS, values, depth, rows, depth, RANKFS_ONGRID, NULL),
                         0);
        ck_assert(!wrong && memcmp(rows, values, ROWS * depth * sizeof *rows) == 0);
        rankfs_close(table);
    }
}
END_TEST

static const struct {
    struct rankfs_group groups[2];
    uint64_t entries;
} published[] = {
    {{GROUP(.columns = 38, .depth = 6, .repeats = 1)}, 2760681},
    {{GROUP(.columns = 52, .depth = 5, .repeats = 1)}, 2598960},
    {{GROUP(.columns = 7, .depth = 6), GROUP(.columns = 7, .depth = 6)}, 853776},
    {{GROUP(.columns = 13, .depth = 7, .repeats = 4)}, 50388},
    {{GROUP(.columns = 2, .depth = 52, .ordered = 1)}, UINT64_C(1) << 52},
};

START_TEST(published_sizes_come_out)
{
    struct rankfs_table *table =
        open_grid((struct rankfs_grid){.callback = compute_copy,
                                       .groups = published[_i].groups,
                                       .group_count = 1 + (published[_i].groups[1].size > 0)},
                  RANKFS_NO_COMPUTE);

    ck_assert_uint_eq(rankfs_shape_of(table)->entries, published[_i].entries);
    rankfs_close(table);
}
END_TEST

static const struct rankfs_group table_game[] = {
    GROUP("cards", .columns = 5, .range = {0, 4}, .depth = 3, .repeats = 2),
    GROUP("seats", .columns = 3, .depth = 2, .ordered = 1, .tail = RANKFS_TAIL_PAD),
};

static const struct {
    size_t length;
    double row[6];
    const char *says;
} refused[] = {
    {5,
     {1, 1, 1, 0, 0},
     "in the group `cards`: the argument 1 comes more often than `repeats = 2`"},
    {5, {1, 1.5, 1, 0, 0}, "1.5 is off the grid"},
    {5,
     {1, 2, 3, 0, -1},
     "in the group `seats`: the argument -1 is outside the range 0 to 1. The axis runs"},
    {2, {1, 2}, "the groups before `seats` take 3"},
    {6, {1, 2, 3, 0, 0, 0}, "`ordered` has places for 2"},
};

START_TEST(a_row_outside_the_grid_never_reaches_the_function)
{
    struct rankfs_table *table = open_grid((struct rankfs_grid){.callback = compute_copy,
                                                                .outputs = RANKFS_EACH,
                                                                .groups = table_game,
                                                                .group_count = 2},
                                           0);
    const size_t length = refused[_i].length;
    struct rankfs_error error;
    double values[6];

    for (enum rankfs_method method = RANKFS_DEFAULT; method <= RANKFS_EXACT; method++) {
        ck_assert_int_eq(
            rankfs_eval(table, 1, refused[_i].row, length, values, length, method, &error), -EDOM);
        assert_says(error, refused[_i].says);
    }
    rankfs_close(table);
}
END_TEST

void test_cases(TCase *cases)
{
    tcase_add_test(cases, random_mixes_agree_with_brute_force);
    tcase_add_loop_test(cases, an_affine_function_is_interpolated_exactly, 0, 4);
    tcase_add_test(cases, nearest_rounds_each_group_by_itself);
    tcase_add_loop_test(cases, published_sizes_come_out, 0, COUNT_OF(published));
    tcase_add_loop_test(cases, a_row_outside_the_grid_never_reaches_the_function, 0,
                        COUNT_OF(refused));
}
