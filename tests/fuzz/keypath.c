/* Names in the mount. Numbers must agree with strtod(), groups with colons, and keys with
 * unranking. */
#include "fs/daemon/keypath.h"

#include <math.h>

#include "lib/table/by_arguments.h"
#include "rankfs_plugin.h"
#include "tests/fuzz/fuzz.h"

static const struct rankfs_group groups[] = {
    {sizeof *groups, "a", 5, 3, {0, 4}, .tail = RANKFS_TAIL_PAD},
    {sizeof *groups, "b", 3, 2, {2, 0}, .tail = RANKFS_TAIL_PAD, .ordered = 1},
    {sizeof *groups, "c", 6, 2, {0, 5}, .tail = RANKFS_TAIL_PAD},
    {sizeof *groups, "d", 6, 2, {0, 5}, .repeats = 1},
    {sizeof *groups, "e", 3, 3, {0, 2}, .tail = RANKFS_TAIL_PAD, .repeats = 2},
    {sizeof *groups, "f", 5, 3, {0, 1}, .ordered = 1, .has_sum = 1, .sum = {1, 1}},
    {sizeof *groups, "g", 5, 3, {4, 0}, .tail = RANKFS_TAIL_PAD, .has_sum = 1, .sum = {3, 6}},
    {sizeof *groups, "h", 4, 3, {0, 3}, .ordered = 1, .repeats = 1},
    {sizeof *groups, "i", 65536, 1, .range = {0, 65535}},
};

static int echo(const struct rankfs_batch *batch)
{
    memcpy(batch->values, batch->arguments, batch->count * batch->depth * sizeof *batch->values);
    return 0;
}

static const struct rankfs_grid grids[] = {
    {.columns = 5, .depth = 4},
    {.columns = 22, .depth = 15, .range = {1, 0}},
    {.columns = 17, .depth = 5, .halve_at = (const size_t[]){4}, .halvings = 1},
    {.columns = 300, .depth = 3, .lead = RANKFS_LEAD_PINNED, .tail = RANKFS_TAIL_STRICT},
    {.groups = groups, .group_count = 3, .callback = echo, .outputs = RANKFS_EACH},
    {.groups = groups + 2, .group_count = 3, .callback = echo, .outputs = RANKFS_EACH},
    {.groups = groups + 5, .group_count = 2, .callback = echo, .outputs = RANKFS_EACH},
    {.groups = groups + 7, .group_count = 2, .callback = echo, .outputs = RANKFS_EACH},
};

static struct rankfs_table *table_of(size_t which)
{
    static struct rankfs_table *tables[COUNT_OF(grids)];
    struct rankfs_grid grid = grids[which];

    grid.size = sizeof grid;
    grid.function = grid.callback ? NULL : "plackett-luce";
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

/* Each colon must fall where a group ends. */
static void check_parts(const struct layout *layout, const struct keypath *path)
{
    size_t used = 0, colon = 0;

    for (size_t g = 0; g < layout->group_count; g++) {
        used += path->parts[g];
        colon += colon < path->colons && path->ends[colon] == used;
    }
    REQUIRE(used == path->count && colon == path->colons);
}

static void try_arguments(struct rankfs_table *table, char *name)
{
    double answers[KEYPATH_MAX_NUMBERS];
    struct rankfs_error error;
    struct keypath path;
    struct rows row;
    int status = keypath_arguments(&table->layout, name, &path, &row, &error);

    REQUIRE(!status || is_refusal(status, &error));
    if (status)
        return;
    REQUIRE(!row.parts == !strchr(name, ':'));
    if (row.parts)
        check_parts(&table->layout, &path);
    AUTO_FREE char *copy = strdup(name);
    name = copy;
    for (char *fortran; (fortran = strpbrk(name, "dD"));) /* an exponent that strtod() lacks */
        *fortran = 'e';
    for (size_t i = 0; i < row.length; i++) {
        name += i && *name == ',' ? 1 : strspn(name, ":");
        REQUIRE(row.arguments[i] == strtod(name, &name));
    }
    REQUIRE(!name[strspn(name, ":")]);
    for (enum rankfs_method method = RANKFS_NEAREST; method <= RANKFS_EXACT; method++) {
        status = table_eval(table, &(struct request){0}, &row, answers, method, &error);
        REQUIRE(status ? is_refusal(status, &error) : table->layout.each || isfinite(*answers));
        /* An echo is NaN for what was cut, and FAR for what lay past it. */
        for (size_t i = 0; !status && table->layout.each && i < row.length; i++)
            REQUIRE(method != RANKFS_LINEAR || !(row.arguments[i] >= 0 && row.arguments[i] <= 2) ||
                    !(fabs(answers[i] - row.arguments[i]) > 1e-4));
    }
}

static void try_key(const struct layout *layout, const char *name)
{
    uint32_t prefix[RANKFS_MAX_DEPTH], key[RANKFS_MAX_DEPTH];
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
    REQUIRE(index_possible(&layout->index, key));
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
