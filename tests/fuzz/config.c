/* Configurations, as far as their layouts. No function is opened, so nothing is run. */
#include "mountopts/config.h"

#include "lib/base/util.h"
#include "lib/function/function.h"
#include "lib/grid/layout.h"
#include "tests/fuzz/fuzz.h"

static void check_layout(const struct layout *layout)
{
    const struct index *index = &layout->index;
    uint32_t key[RANKFS_MAX_DEPTH];

    for (size_t g = 0; g < layout->group_count; g++) {
        const struct axis *axis = &layout->groups[g].axis;

        for (size_t v = axis->columns - MIN(axis->columns - 1, RANKFS_MAX_COLUMNS);
             v < axis->columns; v++)
            REQUIRE(axis->sign * (axis_point(axis, v) - axis_point(axis, v - 1)) > 0);
    }
    REQUIRE(index->entries && index->entries <= RANKFS_MAX_ENTRIES);
    for (uint64_t third = 0; third <= 3; third++) {
        const uint64_t rank = (index->entries - 1) * third / 3;

        index_unrank(index, rank, key);
        REQUIRE((index_check(index, key, index->depth, NULL) == 0) == index_possible(index, key));
        REQUIRE(index_rank(index, key) == rank);
        const bool was_last = index_next(index, key, index->depth) == index->depth;
        REQUIRE(was_last ? rank + 1 == index->entries : index_rank(index, key) == rank + 1);
    }
}

static void try_grid(struct rankfs_grid grid)
{
    struct layout layout = {0};
    struct rankfs_error error;
    const char *culprit;
    struct rankfs_group builtins_group;
    int status = function_resolve(&grid, &builtins_group, &culprit, &error);

    REQUIRE(*grid.name && *grid.name != '.' && !strchr(grid.name, '/'));
    if (status || (status = layout_init(&layout, &grid, &culprit, &error)))
        REQUIRE(is_explained(status, &error));
    else
        check_layout(&layout);
    layout_free(&layout);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    AUTO_CLOSE int fd = file_of(data, size);
    AUTO_CONFIG struct config *config = malloc(sizeof *config);
    struct rankfs_error error;

    REQUIRE(config);
    *config = (struct config){strdup("in.ini"), strdup("/in.ini"), .directory = strdup("/")};
    const int status = config_parse(config, fd, &error);
    if (status)
        REQUIRE(is_explained(status, &error) && strncmp(error.message, "in.ini:", 7) == 0);
    for (size_t i = 0; !status && i < config->count; i++)
        try_grid(config->sections[i].grid);
    return 0;
}
