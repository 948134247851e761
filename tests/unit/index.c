/* Ranks against brute force: an odometer over all vectors, keeping those that are keys. */
#include "lib/grid/kernel/kernel.h"
#include "tests/unit/suite.h"

enum { DEEPEST = 8, MOST_KEYS = 20000 };

struct shape {
    size_t columns, depth;
    bool pinned;
    size_t halve_at[6], halvings;
};

static int init(struct index *index, const struct shape *shape, struct rankfs_error *error)
{
    const struct rankfs_group group = {.columns = shape->columns,
                                       .depth = shape->depth,
                                       .halve_at = shape->halve_at,
                                       .halvings = shape->halvings,
                                       .lead =
                                           shape->pinned ? RANKFS_LEAD_PINNED : RANKFS_LEAD_FREE};

    return index_init(index, &group, 1, false, error);
}

static struct index make(const struct shape *shape)
{
    struct rankfs_error error;
    struct index index;

    assert_ok(init(&index, shape, &error), error);
    return index;
}

/* Straight from the definition: strike out every second column, but never the last. */
static void strike_columns(const struct shape *shape, size_t position, bool *kept)
{
    for (size_t v = 0; v < shape->columns; v++)
        kept[v] = !(shape->pinned && position == 0 && v > 0);
    for (size_t h = 0; h < shape->halvings; h++)
        for (size_t v = 0, seen = 0; shape->halve_at[h] <= position + 1 && v + 1 < shape->columns;
             v++)
            if (kept[v] && seen++ % 2)
                kept[v] = false;
}

static size_t enumerate(const struct shape *shape, size_t position, uint32_t *key, uint32_t *keys,
                        size_t count)
{
    bool kept[64];

    if (position == shape->depth) {
        ck_assert_uint_lt(count, MOST_KEYS);
        memcpy(keys + count * shape->depth, key, shape->depth * sizeof *key);
        return count + 1;
    }
    strike_columns(shape, position, kept);
    for (size_t v = position ? key[position - 1] : 0; v < shape->columns; v++)
        if (kept[v]) {
            key[position] = v;
            count = enumerate(shape, position + 1, key, keys, count);
        }
    return count;
}

static bool prefixes_agree(const struct index *index, const uint32_t *keys, size_t count, size_t at)
{
    const uint32_t *key = keys + at * index->depth;
    size_t length = random_below(index->depth + 1), low = at, high = at;
    uint64_t first, size;

    while (low && !memcmp(keys + (low - 1) * index->depth, key, length * sizeof *key))
        low--;
    while (high < count && !memcmp(keys + high * index->depth, key, length * sizeof *key))
        high++;
    index_prefix(index, key, length, &first, &size);
    return first == low && size == high - low;
}

static size_t check_against_brute_force(const struct shape *shape)
{
    static uint32_t keys[MOST_KEYS * DEEPEST];
    static uint16_t narrow[MOST_KEYS * DEEPEST];
    static uint64_t ranks[MOST_KEYS];
    uint32_t key[DEEPEST], stepped[DEEPEST] = {0};
    const size_t count = enumerate(shape, 0, key, keys, 0), size = shape->depth * sizeof *key;
    struct index index = make(shape);
    size_t wrong = 0;

    ck_assert_uint_eq(index.entries, count);
    for (size_t i = 0; i < count * shape->depth; i++)
        narrow[i] = (uint16_t)keys[i];
    ck_assert_uint_eq(kernels()->rank(&index, count, count, narrow, ranks), count);
    for (size_t rank = 0; rank < count; rank++) {
        const uint32_t *expected = keys + rank * shape->depth;

        index_unrank(&index, rank, key);
        wrong += ranks[rank] != rank || index_rank(&index, expected) != rank;
        wrong += memcmp(key, expected, size) != 0 || memcmp(stepped, expected, size) != 0;
        wrong += (index_next(&index, stepped, shape->depth) == shape->depth) != (rank == count - 1);
        wrong += rank % 37 == 0 && !prefixes_agree(&index, keys, count, rank);
    }
    ck_assert_uint_eq(wrong, 0);
    index_free(&index);
    return count;
}

START_TEST(every_small_grid_agrees_with_brute_force)
{
    size_t keys = 0;

    for (size_t columns = 1; columns <= 8; columns++)
        for (size_t depth = 1; depth <= 6; depth++) {
            keys += check_against_brute_force(&(struct shape){columns, depth, .pinned = false});
            check_against_brute_force(&(struct shape){columns, depth, .pinned = true});
        }
    ck_assert_uint_eq(keys, 6426);
}
END_TEST

START_TEST(random_halved_grids_agree_with_brute_force)
{
    for (int trial = 0; trial < 300; trial++) {
        struct shape shape = {.depth = 1 + random_below(6), .pinned = random_below(2)};

        shape.columns = 2 + random_below(shape.depth <= 3 ? 45 : 11);
        shape.halvings = 1 + random_below(5);
        for (size_t h = 0; h < shape.halvings; h++)
            shape.halve_at[h] = 1 + random_below(shape.depth);
        check_against_brute_force(&shape);
    }
}
END_TEST

static const struct {
    struct shape shape;
    uint64_t entries;
    uint32_t key[15];
    uint64_t rank;
} published[] = {
    {{17, 5, .pinned = false}, 20349, {0, 0, 2, 4, 14}, 328},
    {{17, 5, false, {4}, 1}, 6501, {0, 1, 4, 8, 12}, 400},
    {{16, 15, .pinned = true}, 77558760, {0}, 0},
    {{22, 15, .pinned = false},
     5567902560,
     {21, 21, 21, 21, 21, 21, 21, 21, 21, 21, 21, 21, 21, 21, 21},
     5567902559},
};

START_TEST(published_figures_come_out)
{
    struct index index = make(&published[_i].shape);

    ck_assert_uint_eq(index.entries, published[_i].entries);
    ck_assert_uint_eq(index_rank(&index, published[_i].key), published[_i].rank);
    index_free(&index);
}
END_TEST

static const struct shape large[] = {
    {16, 13, .pinned = false},   {22, 15, .pinned = true},  {33, 9, .pinned = false},
    {64, 11, .pinned = false},   {300, 7, .pinned = false}, {65535, 3, .pinned = false},
    {2, 256, .pinned = true},    {9, 256, .pinned = true},  {500, 16, true, {2, 3, 3, 5, 7, 9}, 6},
    {40000, 1, .pinned = false},
};

START_TEST(vector_ranks_invert_unrank_and_stop_at_a_bad_key)
{
    enum { COUNT = 100 };
    struct index index = make(&large[_i]);
    /* Exactly this size, so that a sanitizer sees any read past it. */
    AUTO_FREE uint16_t *keys = malloc(COUNT * index.depth * sizeof *keys);
    uint64_t wanted[COUNT], ranks[COUNT];
    uint32_t wide[RANKFS_MAX_DEPTH];

    for (size_t k = 0; k < COUNT; k++) {
        wanted[k] = k ? random_below(index.entries) : index.entries - 1;
        index_unrank(&index, wanted[k], wide);
        for (size_t i = 0; i < index.depth; i++)
            keys[k * index.depth + i] = (uint16_t)wide[i];
    }
    ck_assert_uint_eq(kernels()->rank(&index, COUNT, COUNT, keys, ranks), COUNT);
    ck_assert_mem_eq(ranks, wanted, sizeof ranks);

    for (int trial = 0; trial < 500; trial++) {
        size_t row = random_below(COUNT);
        uint16_t *key = keys + row * index.depth, *column = key + random_below(index.depth);
        uint16_t before = *column;

        *column = random_below(trial % 2 ? 65536 : index.columns + 1);
        for (size_t i = 0; i < index.depth; i++)
            wide[i] = key[i];
        ck_assert_uint_eq(kernels()->rank(&index, COUNT, COUNT, keys, ranks),
                          index_check(&index, wide, index.depth, NULL) ? row : COUNT);
        *column = before;
    }
    index_free(&index);
}
END_TEST

START_TEST(more_than_2_to_the_53_entries_are_refused)
{
    struct rankfs_error error;
    struct index index;

    /* C(56, 28) is 7.6e15 and C(57, 28) is 1.5e16. */
    assert_ok(init(&index, &(struct shape){29, 28, .pinned = false}, &error), error);
    ck_assert_uint_eq(index.entries, UINT64_C(7648690600760440));
    index_free(&index);
    ck_assert_int_eq(init(&index, &(struct shape){30, 28, .pinned = false}, &error), -EOVERFLOW);
    index_free(&index);
    ck_assert_int_eq(init(&index, &(struct shape){65535, 256, .pinned = false}, &error),
                     -EOVERFLOW);
    index_free(&index);
}
END_TEST

void test_cases(TCase *cases)
{
    tcase_add_test(cases, every_small_grid_agrees_with_brute_force);
    tcase_add_test(cases, random_halved_grids_agree_with_brute_force);
    tcase_add_loop_test(cases, published_figures_come_out, 0, COUNT_OF(published));
    tcase_add_loop_test(cases, vector_ranks_invert_unrank_and_stop_at_a_bad_key, 0,
                        COUNT_OF(large));
    tcase_add_test(cases, more_than_2_to_the_53_entries_are_refused);
}
