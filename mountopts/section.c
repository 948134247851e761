/* Collecting the settings of a section, from a file or a program, and making a grid of them. */
#include <string.h>

#include "lib/base/util.h"
#include "lib/grid/resolve.h"
#include "mountopts/settings.h"

const struct setting *section_find(const struct section *section, const char *key)
{
    for (size_t i = 0; key && i < section->count; i++)
        if (strcmp(section->settings[i].key, key) == 0)
            return &section->settings[i];
    return NULL;
}

struct section *sections_find(struct section *sections, size_t count, const char *name)
{
    for (size_t i = 0; i < count; i++)
        if (strcmp(sections[i].grid.name, name) == 0)
            return &sections[i];
    return NULL;
}

struct section *sections_add(struct section **sections, size_t *count, const char *name,
                             const char *directory, size_t line)
{
    struct section *more = reallocarray(*sections, *count + 1, sizeof *more);

    if (!more)
        return NULL;
    *sections = more;
    more[*count] = (struct section){
        {sizeof more->grid, .name = strdup(name), .directory = directory}, .line = line};
    return more[*count].grid.name ? &more[(*count)++] : NULL;
}

int section_set(struct section *section, const char *key, const char *value, size_t line,
                struct rankfs_error *error)
{
    const struct setting *earlier = section_find(section, key);

    if (earlier && line)
        return fail(error, EINVAL, "`%s` is repeated: it is on line %zu too", key, earlier->line);
    if (earlier)
        return fail(error, EINVAL, "`%s` is repeated", key);

    struct setting *more = reallocarray(section->settings, section->count + 1, sizeof *more);
    if (!more)
        return fail_memory(error);
    section->settings = more;
    more[section->count] = (struct setting){key, strdup(value), line, NULL};
    return more[section->count++].value ? 0 : fail_memory(error);
}

static int apply_settings(struct section *section, const char **culprit, struct rankfs_error *error)
{
    static const char *const replaced[] = {"columns", "range", "spacing"};

    section->group = (struct rankfs_group){sizeof section->group, .name = section->grid.name};
    if (!section->count)
        return blame(culprit, NULL, error, "the section is empty");
    for (size_t i = 0; i < COUNT_OF(replaced); i++)
        if (section_find(section, "points") && section_find(section, replaced[i]))
            return blame(culprit, replaced[i], error,
                         "`points` replaces `%s`: give only one of them", replaced[i]);
    for (size_t i = 0; i < section->count; i++) {
        const int status = setting_apply(&section->settings[i], section, error);

        *culprit = section->settings[i].key;
        if (status)
            return status;
    }
    section->group.has_sum = section_find(section, "sum") != NULL;
    section->grid.has_type = section_find(section, "type") != NULL;
    section->grid.has_converge = section_find(section, "converge") != NULL;
    section->grid.has_start = section_find(section, "start") != NULL;
    return 0;
}

static int apply_group(struct section *section, struct rankfs_group *group, const char **culprit,
                       struct rankfs_error *error)
{
    for (size_t i = 0; i < section->count; i++) {
        const char *key = section->settings[i].key;

        if (key_find(key, NULL)->home == OF_GRID)
            return blame(culprit, key, error,
                         "`%s` belongs to the whole grid: move it up, above the groups", key);
    }
    int status = apply_settings(section, culprit, error);

    *group = section->group;
    group->depth = MAX(group->depth, 1);
    group->method = section->grid.method;
    return status;
}

int section_apply(struct section *section, const char **culprit, struct rankfs_error *error)
{
    const size_t count = section->group_count;
    struct rankfs_group *groups = calloc(MAX(count, 1), sizeof *groups);
    int status = groups ? apply_settings(section, culprit, error) : fail_memory(error);

    section->grid.groups = groups;
    section->grid.group_count = MAX(count, 1);
    if (groups)
        *groups = section->group;
    for (size_t i = 0; !status && count && i < section->count; i++)
        if (key_find(section->settings[i].key, NULL)->home == OF_AXIS)
            status = blame(culprit, section->settings[i].key, error,
                           "a grid with groups has no `%s` of its own: move it into a group",
                           section->settings[i].key);
    for (size_t g = 0; !status && g < count; g++)
        status = error_at_row(error, apply_group(&section->groups[g], &groups[g], culprit, error),
                              g + 1);
    return status;
}

void sections_free(struct section *sections, size_t count)
{
    for (struct section *section = sections; count--; section++) {
        for (size_t i = 0; i < section->count; i++) {
            free(section->settings[i].value);
            free(section->settings[i].parsed);
        }
        free(section->settings);
        sections_free(section->groups, section->group_count);
        free((void *)section->grid.groups);
        free((char *)section->grid.name);
    }
    free(sections);
}
