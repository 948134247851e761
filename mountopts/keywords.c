/* A grid whose keys come from a program, with no file to read them from. */
#include <string.h>

#include "lib/base/util.h"
#include "lib/grid/resolve.h"
#include "lib/table/open.h"
#include "mountopts/config.h"
#include "mountopts/settings.h"
#include "rankfs_config.h"

/* Starts the section of a grid or a group, with `room` for that many settings. */
static int start_section(struct section *section, const struct rankfs_grid *base, const char *name,
                         size_t room, struct rankfs_error *error)
{
    *section = (struct section){
        {sizeof section->grid, strdup(name), base->directory, .context = base->context},
        .settings = calloc(room + 1, sizeof *section->settings),
    };
    if (!section->grid.name || !section->settings)
        return fail_memory(error);
    return grid_check_name(name, error);
}

static int add_setting(struct section *section, const struct rankfs_setting *given,
                       struct rankfs_error *error)
{
    const struct key *key = key_find(given->key, error);

    if (!key)
        return -EINVAL;
    if (section_find(section, key->name))
        return fail(error, EINVAL, "`%s` is repeated", key->name);
    char *value = strdup(given->value);
    if (!value)
        return fail_memory(error);
    section->settings[section->count++] = (struct setting){key->name, value, 0, NULL};
    return 0;
}

/* The section for a setting. A group is started when it is first named. */
static int find_home(struct section *grid, const char *group, size_t room, struct section **home,
                     struct rankfs_error *error)
{
    *home = grid;
    if (!group)
        return 0;
    for (*home = grid->groups; *home < grid->groups + grid->group_count; ++*home)
        if (strcmp((*home)->grid.name, group) == 0)
            return 0;
    if (grid->group_count == RANKFS_MAX_DEPTH)
        return fail(error, EINVAL, "a grid has at most %d groups", RANKFS_MAX_DEPTH);
    grid->group_count++;
    return start_section(*home, &grid->grid, group, room, error);
}

static int read_settings(struct section *section, const struct rankfs_grid *base,
                         const struct rankfs_setting *settings, size_t count,
                         struct rankfs_error *error)
{
    int status = start_section(section, base, base->name ? base->name : "grid", count, error);
    struct section *home;

    section->grid.callback = base->callback;
    section->grid.inputs = base->size == sizeof *base ? base->inputs : NULL;
    if (status)
        return status;
    section->groups = calloc(RANKFS_MAX_DEPTH, sizeof *section->groups);
    if (!section->groups)
        return fail_memory(error);
    for (size_t i = 0; !status && i < count; i++) {
        status = find_home(section, settings[i].group, count, &home, error);
        if (!status)
            status = add_setting(home, &settings[i], error);
    }
    return status;
}

struct rankfs_table *rankfs_open_settings(const struct rankfs_grid *base,
                                          const struct rankfs_setting *settings, size_t count,
                                          unsigned flags, struct rankfs_error *error)
{
    AUTO_CONFIG struct config *config = calloc(1, sizeof *config);
    struct rankfs_table *table = NULL;
    const char *culprit;

    if (config)
        config->sections = calloc(1, sizeof *config->sections);
    if (!config || !config->sections) {
        error_set(error, ENOMEM, "out of memory");
        return NULL;
    }
    struct section *section = &config->sections[config->count++];
    if (!table_check_flags(flags, error) && !read_settings(section, base, settings, count, error) &&
        !section_apply(section, &culprit, error))
        table = table_open(&section->grid, flags, &culprit, error);
    if (!table && error && error->row && error->row <= section->group_count)
        error_prefix(error, "in the group `%s`: ", section->groups[error->row - 1].grid.name);
    if (!table && error)
        error->row = 0;
    return table;
}
