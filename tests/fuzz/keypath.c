/* Names in the mount. Numbers must agree with strtod(), and keys with unranking. */
#include "fs/daemon/keypath.h"

#include <math.h>

#include "lib/table/table.h"
#include "tests/fuzz/fuzz.h"

static const struct rankfs_grid grids[] = {
    {.columns = 5, .depth = 4},
    {.columns = 22, .depth = 15, .range = {1, 0}},
    {.columns = 17, .depth = 5, .halve_at = (const size_t[]){4}, .halvings = 1},
    {.columns = 300, .depth = 3, .lead = RANKFS_LEAD_PINNED, .tail = RANKFS_TAIL_STRICT},
};

static struct rankfs_table *table_of(size_t which)
{
    static struct rankfs_table *tables[COUNT_OF(grids)];
    struct rankfs_grid grid = grids[which];

    grid.size = sizeof grid;
    grid.function = "plackett-luce";
    grid.store = "none";
    grid.block = 4;
    if (!tables[which])
        REQUIRE((tables[which] = rankfs_open(&grid, RANKFS_RECHECK, NULL)));
    return tables[which];
}

static bool is_refusal(int status, const struct rankfs_error *error)
{
    return is_explained(status, error) &&
           (status == -ENOENT || status == -EINVAL || status == -EDOM);
}

static void try_arguments(struct rankfs_table *table, char *name)
{
    double numbers[KEYPATH_MAX_NUMBERS], value;
    struct rankfs_error error;
    size_t count;
    int status = keypath_arguments(name, numbers, &count, &error);

    REQUIRE(!status || is_refusal(status, &error));
    if (status)
        return;
    for (size_t i = 0; i < count; i++, name++)
        REQUIRE(numbers[i] == strtod(name, &name) && *name == (i + 1 < count ? ',' : '\0'));
    for (enum rankfs_method method = RANKFS_NEAREST; method <= RANKFS_EXACT; method++) {
        status = rankfs_eval(table, 1, numbers, count, &value, 1, method, &error);
        REQUIRE(status ? is_refusal(status, &error) : isfinite(value));
    }
}

static void try_key(const struct layout *layout, const char *name)
{
    uint16_t prefix[RANKFS_MAX_DEPTH], key[RANKFS_MAX_DEPTH];
    struct rankfs_error error;
    uint64_t rank;
    size_t length;
    int status = keypath_rank(layout, name, &rank, &error);

    REQUIRE(status ? is_refusal(status, &error)
                   : rank < layout->index.entries && rank == strtoull(name, NULL, 10));
    if ((status = keypath_key(layout, name, &rank, &error))) {
        REQUIRE(is_refusal(status, &error));
        return;
    }
    REQUIRE(rank < layout->index.entries);
    index_unrank(&layout->index, rank, key);
    if (keypath_prefix(layout, name, prefix, &length, NULL) == 0)
        REQUIRE(memcmp(prefix, key, length * sizeof *key) == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    AUTO_FREE char *name = strndup((const char *)data, MIN(size, 4095));

    for (size_t i = 0; i < COUNT_OF(grids); i++) {
        try_arguments(table_of(i), name);
        try_key(&table_of(i)->layout, name);
    }
    return 0;
}
