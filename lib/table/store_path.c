#include "lib/table/store_path.h"

#include <pwd.h>
#include <stdio.h>

#include "lib/base/file.h"
#include "lib/table/inputs/recorded.h"
#include "lib/table/migration/foreign_points.h"
#include "lib/table/recorded_layout.h"
#include "lib/table/store_choice.h"

char *cache_directory(struct rankfs_error *error)
{
    const char *own = getenv("RANKFS_CACHE"), *xdg = getenv("XDG_CACHE_HOME");
    const char *home = getenv("HOME");
    struct passwd account, *found = NULL;
    char room[4096];

    /* mount(8) and systemd may give us no HOME. */
    if (!home || *home != '/')
        getpwuid_r(geteuid(), &account, room, sizeof room, &found);
    if (found)
        home = found->pw_dir;

    char *path = NULL;
    if (own && *own)
        path = path_resolve(NULL, own);
    else if (xdg && *xdg == '/')
        path = path_resolve(xdg, "rankfs");
    else if (home)
        path = path_resolve(home, ".cache/rankfs");
    if (!path)
        error_set(error, EINVAL,
                  "there is no cache directory: set XDG_CACHE_HOME, or name a `store`");
    return path;
}

static void describe_groups(const struct layout *layout, char *text, size_t size)
{
    const struct group *end = layout->groups + layout->group_count;

    if (layout->group_count == 1 && !layout->groups->ordered && !layout->groups->repeats &&
        !layout->groups->has_sum)
        return;
    for (const struct group *group = layout->groups; group < end; group++) {
        char repeats[48] = "", sum[80] = "";

        if (group->has_sum)
            snprintf(sum, sizeof sum, " with `sum = %g %g`", group->sum[0], group->sum[1]);
        if (group->repeats)
            snprintf(repeats, sizeof repeats, " with `repeats = %zu`", group->repeats);
        snprintf(strchr(text, '\0'), size - strlen(text), "%s%zu columns at depth %zu%s%s%s",
                 *text ? " + " : "", group->axis.columns, group->depth,
                 group->ordered ? " in order" : "", repeats, sum);
    }
}

/* What a store needs beyond the fingerprints, to match on any machine and to say why not. */
static void complete_description(struct rankfs_table *table, const struct rankfs_grid *grid)
{
    struct description *description = &table->description;

    if (table->layout.recipe != description->layout)
        description->recipe = table->layout.recipe;
    description->foreign_layout = foreign_fingerprint(grid, &table->layout);
    describe_groups(&table->layout, description->groups, sizeof description->groups);
}

int table_find_store(struct rankfs_table *table, const struct rankfs_grid *grid,
                     struct rankfs_error *error)
{
    const bool none = grid->store && strcmp(grid->store, "none") == 0;
    const bool anonymous = grid->callback && !(grid->revision && *grid->revision);

    if (table->function.kind == FUNCTION_NONE && (!grid->store || none))
        return fail(
            error, EINVAL,
            "it needs a `function`, `plugin`, `command` or `run`; or for imported values, a "
            "`store` directory of its own, since a cache may be deleted");
    if (anonymous && grid->store && !none)
        return fail(error, EINVAL,
                    "a callback has no bytes to know it by, so to have a `store` it "
                    "needs a `revision` that names it and its version");
    if (none || anonymous)
        return 0;
    complete_description(table, grid);
    AUTO_FREE char *cache = cache_directory(grid->store ? NULL : error);
    if (grid->store) {
        table->store_path = path_resolve(grid->directory, grid->store);
        if (!table->store_path)
            return fail_errno(error, "store %s", grid->store);
        table->in_cache = cache && path_within(table->store_path, cache);
        return 0;
    }
    if (!cache)
        return -EINVAL;
    table->in_cache = true;
    table->store_path = store_in_cache(table, grid, cache);
    return table->store_path ? 0 : fail_memory(error);
}

int table_open_store(struct rankfs_table *table, const struct rankfs_grid *grid,
                     struct rankfs_error *error)
{
    const bool read_only = table->flags & RANKFS_READ_ONLY;
    const bool create = !read_only && (table->function.compute || (table->flags & TABLE_CREATE));
    int status = store_open_for(table, grid, &table->store, table->store_path,
                                (create ? STORE_CREATE : 0) | (read_only ? STORE_READ_ONLY : 0) |
                                    (table->flags & TABLE_ADOPT ? STORE_ADOPT : 0),
                                &table->is_old, error);

    if (status)
        return status == -ENOENT && !create ? 0 : status;
    if (table->store->pack && !(table->flags & TABLE_SALVAGE) &&
        table->store->pack->size < table->store->pack->header.file_size)
        return fail(error, EIO,
                    "pack %s: %s. Get another copy, or save what is left with `rankfs pack "
                    "--partial`",
                    table->store_path, table->store->wound);
    if (store_error(table->store) && table->function.kind != FUNCTION_NONE)
        return fail(error, EINVAL,
                    "pack %s was made with --error, so its values are not the function's own",
                    table->store_path);
    status = recorded_inputs_open(table, error);
    if (status == -ENOENT) {
        store_close(table->store);
        table->store = NULL;
        return 0;
    }
    if (!status)
        status = recorded_layout_open(table, error);
    if (status)
        return status;
    if (table->description.layout != table->store->description.layout) {
        table->description.foreign_layout = table->description.layout;
        table->description.layout = table->store->description.layout;
    }
    if (!table->store->unwritable)
        claims_share(&table->claims, table->store->lock, table->store->values,
                     table->store->checksums);
    if (table->store->wound && (!read_only || table->store->pack))
        table_notice(table, "%s %s: %s", store_noun(table->store), table->store_path,
                     table->store->wound);
    if (table->store->unwritable && create && !store_is_sealed(table->store)) {
        table->write_failed = true;
        table_notice(table, "store %s cannot be written: %s. New values are kept in memory only",
                     table->store_path,
                     table->store->pack ? "it is a pack, which `rankfs merge` can copy to a store"
                                        : strerror(table->store->unwritable));
    }
    return 0;
}
