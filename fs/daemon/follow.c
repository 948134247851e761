#include "fs/daemon/follow.h"

#include "fs/cli.h"
#include "lib/base/file.h"
#include "lib/function/command/command.h"
#include "lib/function/plugin.h"
#include "lib/grid/resolve.h"
#include "lib/table/inputs/recorded.h"

#define CHECK_EVERY 0.5 /* seconds */

static const unsigned only_to_look = RANKFS_NO_COMPUTE | TABLE_NO_STORE;

static int refuse_inside(const char *what, const char *path, const char *mountpoint,
                         struct rankfs_error *error)
{
    AUTO_FREE char *real = path ? path_resolve(NULL, path) : NULL;

    if (real && path_within(real, mountpoint))
        return fail(error, EDEADLK,
                    "its %s, %s, is inside the mountpoint, where the daemon would wait for itself: "
                    "move one of them",
                    what, real);
    return 0;
}

int check_grid(const struct config *config, const struct section *section, const char *mountpoint,
               struct rankfs_error *error)
{
    AUTO_TABLE struct rankfs_table *table = config_open(config, section, only_to_look, error);

    if (!table)
        return error->code;
    struct inputs *inputs = table->function.inputs;
    const struct input *plugin = plugin_file(&table->function);
    int status = refuse_inside("store", table->store_path, mountpoint, error);

    if (!status && grid_has_command(&section->grid))
        status = refuse_inside("command's directory", config->directory, mountpoint, error);
    if (!status && plugin)
        status = refuse_inside("function", plugin->name, mountpoint, error);
    if (!status && inputs)
        status = command_add_words(inputs, error);
    for (size_t i = 0; !status && inputs && i < inputs->record.count; i++)
        if (inputs->record.items[i].kind == INPUT_FILE)
            status = refuse_inside("function", inputs->record.items[i].name, mountpoint, error);
    if (status)
        config_blame(config, section, NULL, error);
    return status;
}

static int open_version(struct tree *tree, struct mounted *grid, unsigned flags,
                        struct rankfs_error *error)
{
    /* A mount may live for weeks, so no block is trusted for having been sound once. */
    struct rankfs_table *table =
        config_open(grid->config, grid->section, flags | RANKFS_RECHECK, error);

    return table ? tree_add_version(tree, grid, table, error) : error_negative(error->code);
}

int follow_begin(struct tree *tree, size_t place, const struct config *config,
                 const struct section *section, struct rankfs_error *error)
{
    struct mounted *grid = &tree->grids[place];

    *grid = (struct mounted){.lock = PTHREAD_MUTEX_INITIALIZER, config, section};
    grid->config_stamp = config->is_table ? 0 : file_stamp(config->real_path);
    return open_version(tree, grid, 0, error);
}

static uint64_t hash_settings(const struct section *section)
{
    uint64_t hash = hash_text(0, section->grid.name);

    for (size_t i = 0; i < section->count; i++)
        hash = hash_text(hash_text(hash, section->settings[i].key), section->settings[i].value);
    for (size_t g = 0; g < section->group_count; g++)
        hash = hash_number(hash, hash_settings(&section->groups[g]));
    return hash;
}

/* A program may have worked out ranks from grid.json, so the keys and the type must stay. */
static int check_edited(const struct tree *tree, const struct mounted *grid,
                        const struct config *config, const struct section *section,
                        struct rankfs_error *error)
{
    AUTO_TABLE struct rankfs_table *table = config_open(config, section, only_to_look, error);

    if (!table)
        return error_negative(error->code);
    if (table->layout.fingerprint != grid->current->table->layout.fingerprint)
        return fail(error, ESTALE,
                    "its points, keys, `type` or `outputs` have changed: mount again");
    return check_grid(config, section, tree->mountpoint, error);
}

/* Takes the grid's settings from the configuration again, if they have been edited. */
static void read_settings(const struct tree *tree, struct mounted *grid)
{
    const uint64_t stamp = grid->config_stamp ? file_stamp(grid->config->real_path) : 0;
    struct rankfs_error error;

    if (!stamp || stamp == grid->config_stamp)
        return;
    grid->config_stamp = stamp;
    AUTO_CONFIG struct config *config = config_read(grid->config->real_path, &error);
    const struct section *section =
        config ? config_find(config, grid->section->grid.name, &error) : NULL;
    if (section && hash_settings(section) == hash_settings(grid->section))
        return;
    if (!section || check_edited(tree, grid, config, section, &error)) {
        served_note(grid->current, TROUBLE_NOTICE, "the configuration's edit is not followed: %s",
                    error.message);
        return;
    }
    config_free(grid->own_config);
    grid->config = grid->own_config = config;
    grid->section = section;
    grid->has_new_settings = true;
    config = NULL;
}

/* A store that was begun for an edit may not yet rest on it, so undoing the edit is no change to
 * it. */
static bool has_a_better_store(const struct mounted *grid)
{
    const struct rankfs_table *table = grid->current->table;
    AUTO_TABLE struct rankfs_table *now =
        grid->current->earlier && !grid->section->grid.store
            ? config_open(grid->config, grid->section, only_to_look, NULL)
            : NULL;

    return now && table->store_path && strcmp(now->store_path, table->store_path) != 0;
}

/* Returns what has changed, for people, or "". */
static struct input_text find_change(const struct mounted *grid)
{
    struct rankfs_table *table = grid->current->table;
    struct inputs *inputs = table->function.inputs;
    struct input *plugin = plugin_file(&table->function);
    struct input_text changed = {""};

    if (grid->has_new_settings)
        return (struct input_text){"the configuration"};
    if (plugin && input_compare(&inputs->project, NULL, plugin) == CHANGED)
        return input_text(plugin);
    const bool has_store = !table->store || recorded_inputs_hold(table);
    if (inputs && inputs_find_change(inputs, &changed))
        return changed;
    return has_store && !has_a_better_store(grid) ? changed : (struct input_text){"an input"};
}

static void catch_up(struct tree *tree, struct mounted *grid)
{
    struct served *version = grid->current;
    struct rankfs_error error;

    read_settings(tree, grid);
    const struct input_text changed = find_change(grid);
    const bool was_stale = grid->is_stale;

    grid->is_stale = *changed.text && open_version(tree, grid, RANKFS_NO_PRELOAD, &error);
    if (grid->is_stale && !was_stale)
        served_note(version, TROUBLE_ERROR, "%s has changed: %s", changed.text, error.message);
    if (grid->is_stale)
        grid->why_stale = error;
    if (grid->is_stale || !*changed.text)
        return;
    grid->has_new_settings = false;
    served_note(grid->current, TROUBLE_NOTICE,
                "%s has changed, so the values are now the new function's", changed.text);
}

static void check_if_due(struct tree *tree, struct mounted *grid, bool at_once)
{
    const double now = seconds_now();

    if (!at_once && now < grid->checked_at + CHECK_EVERY)
        return;
    grid->checked_at = now;
    catch_up(tree, grid);
}

int follow(struct tree *tree, struct served *version, bool at_once, struct rankfs_error *error)
{
    struct mounted *grid = &tree->grids[version->place];
    int status = 0;

    pthread_mutex_lock(&grid->lock);
    if (version == grid->current)
        check_if_due(tree, grid, at_once || grid->is_stale);
    if (version != grid->current)
        status = -ESTALE;
    else if (grid->is_stale)
        status = fail(error, EIO, "%s", grid->why_stale.message);
    pthread_mutex_unlock(&grid->lock);
    return status;
}

void follow_ahead(struct tree *tree, struct served *version)
{
    struct mounted *grid = &tree->grids[version->place];

    if (pthread_mutex_trylock(&grid->lock))
        return;
    check_if_due(tree, grid, false);
    pthread_mutex_unlock(&grid->lock);
}
