/* A grid whose keys come from a program, with no file to read them from. */
#include "lib/base/util.h"
#include "lib/grid/resolve.h"
#include "lib/table/open.h"
#include "mountopts/config.h"
#include "mountopts/settings.h"
#include "rankfs_config.h"

/* A group is started when it is first named. */
static int add_setting(struct section *grid, const struct rankfs_setting *given,
                       struct rankfs_error *error)
{
    const char *group = given->group;
    struct section *home = group ? sections_find(grid->groups, grid->group_count, group) : grid;

    if (!home && grid->group_count == RANKFS_MAX_DEPTH)
        return fail(error, EINVAL, "a grid has at most %d groups", RANKFS_MAX_DEPTH);
    if (!home && grid_check_name(group, error))
        return -EINVAL;
    if (!home)
        home = sections_add(&grid->groups, &grid->group_count, group, grid->grid.directory, 0);
    if (!home)
        return fail_memory(error);

    const struct key *key = key_find(given->key, error);
    return key ? section_set(home, key->name, given->value, 0, error) : -EINVAL;
}

struct rankfs_table *rankfs_open_settings(const struct rankfs_grid *base,
                                          const struct rankfs_setting *settings, size_t count,
                                          unsigned flags, struct rankfs_error *error)
{
    const char *name = base->name ? base->name : "grid", *culprit;
    AUTO_CONFIG struct config *config = calloc(1, sizeof *config);
    struct section *section =
        config ? sections_add(&config->sections, &config->count, name, base->directory, 0) : NULL;
    struct rankfs_table *table = NULL;

    if (!section) {
        error_set(error, ENOMEM, "out of memory");
        return NULL;
    }
    section->grid.callback = base->callback;
    section->grid.context = base->context;
    section->grid.inputs = base->size == sizeof *base ? base->inputs : NULL;

    bool failed = table_check_flags(flags, error) || grid_check_name(name, error);
    for (size_t i = 0; !failed && i < count; i++)
        failed = add_setting(section, &settings[i], error);
    if (!failed && !section_apply(section, &culprit, error))
        table = table_open(&section->grid, flags, &culprit, error);
    if (!table && error && error->row && error->row <= section->group_count)
        error_prefix(error, "in the group `%s`: ", section->groups[error->row - 1].grid.name);
    if (!table && error)
        error->row = 0;
    return table;
}
