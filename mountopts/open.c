/* From a section of a configuration to an open table. */
#include <stdio.h>
#include <string.h>

#include "lib/base/names.h"
#include "lib/table/open.h"
#include "lib/table/table.h"
#include "mountopts/config.h"
#include "rankfs_config.h"

struct section *config_find(const struct config *config, const char *name,
                            struct rankfs_error *error)
{
    struct section *alike = NULL;
    size_t alike_count = 0;
    char known[300] = "";

    for (struct section *at = config->sections; at < config->sections + config->count; at++) {
        if (name ? strcmp(at->grid.name, name) == 0 : config->count == 1)
            return at;
        if (name && names_match(at->grid.name, name)) {
            alike = at;
            alike_count++;
        }
        snprintf(strchr(known, '\0'), sizeof known - strlen(known), "%s%s", *known ? ", " : "",
                 at->grid.name);
    }
    if (alike_count == 1)
        return alike;
    if (name)
        error_set(error, ENOENT, "%s has no grid `%s`. It has: %s", config->path, name, known);
    else
        error_set(error, EINVAL, "%s has several grids, so name one: %s", config->path, known);
    return NULL;
}

struct config *config_read_or_table(const char *path, struct rankfs_error *error)
{
    if (!table_is_at(path))
        return config_read(path, error);

    struct rankfs_table *table = table_open_path(path, NULL, TABLE_NO_STORE, error);
    struct config *config = table ? calloc(1, sizeof *config) : NULL;
    if (config)
        *config = (struct config){strdup(path), strdup(table->store_path), .is_table = true};
    const bool whole = config && config->path && config->real_path &&
                       sections_add(&config->sections, &config->count, table->shape.name, NULL, 0);

    if (table && !whole)
        error_set(error, ENOMEM, "out of memory");
    rankfs_close(table);
    if (whole)
        return config;
    config_free(config);
    return NULL;
}

/* A bit for each group whose settings do not show that the user knows of its sorting. */
static uint64_t sorted_unasked(const struct section *section)
{
    static const char *const telling[] = {"ordered", "lead", "tail", "halve_at", "repeats"};
    const size_t count = section->group_count;
    uint64_t groups = 0;

    for (size_t g = 0; g < MIN(MAX(count, 1), 64); g++) {
        bool is_told = false;

        for (size_t i = 0; i < COUNT_OF(telling); i++)
            is_told |= section_find(count ? &section->groups[g] : section, telling[i]) != NULL;
        groups |= (uint64_t)!is_told << g;
    }
    return groups;
}

struct rankfs_table *config_open(const struct config *config, const struct section *section,
                                 unsigned flags, struct rankfs_error *error)
{
    const char *culprit;

    if (config->is_table)
        return table_open_path(config->real_path, section->grid.store ? &section->grid : NULL,
                               flags, error);
    struct rankfs_grid grid = section->grid;
    grid.tries_order = sorted_unasked(section);
    struct rankfs_table *table = table_open(&grid, flags | TABLE_CONFIGURED, &culprit, error);

    if (!table)
        config_blame(config, section, culprit, error);
    /* So that `rankfs prune` can tell whether anyone still wants this store. */
    else if (table->in_cache && table->store)
        store_add_line(table->store, STORE_USERS, config->real_path);
    return table;
}

struct rankfs_table *rankfs_open_config(const char *path, const char *grid, unsigned flags,
                                        struct rankfs_error *error)
{
    AUTO_CONFIG struct config *config =
        table_check_flags(flags, error) ? NULL : config_read_or_table(path, error);
    const struct section *section = config ? config_find(config, grid, error) : NULL;

    return section ? config_open(config, section, flags, error) : NULL;
}
