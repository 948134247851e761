#include "lib/table/store_path.h"

#include <inttypes.h>
#include <pwd.h>
#include <stdio.h>
#include <sys/stat.h>

#include "lib/base/file.h"
#include "lib/base/hash.h"
#include "lib/table/foreign_points.h"
#include "lib/table/recorded_layout.h"
#include "lib/table/source_manifest.h"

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

/* A store that records its command's files beats one that does not. Then the fuller one wins. */
static uint64_t merit_of(const char *store, bool has_record)
{
    AUTO_FREE char *path = path_join(store, STORE_VALUES);
    AUTO_FREE char *mark = path_join(store, STORE_COMPLETE);
    struct stat status;

    if (!path || stat(path, &status) || !status.st_blocks)
        return 0;
    const bool is_complete = mark && file_stamp(mark);
    const uint64_t for_record = has_record ? UINT64_C(1) << 62 : 0;
    const uint64_t for_completion = is_complete ? UINT64_C(1) << 61 : 0;

    return for_record + for_completion + status.st_blocks;
}

/* Versions of a command that differ only beyond its fingerprint are NAME, and NAME-SUFFIX. */
static char *best_version(struct record *ours, const char *cache, const char *name)
{
    DIR *directory = opendir(cache);
    uint64_t best_merit = 0;
    char *best = NULL;

    for (const struct dirent *entry; directory && (entry = readdir(directory));) {
        if (strncmp(entry->d_name, name, strlen(name)) != 0)
            continue;
        AUTO_FREE char *path = path_join(cache, entry->d_name);
        AUTO_FREE char *record = path ? path_join(path, STORE_SOURCES) : NULL;
        const char *suffix = entry->d_name + strlen(name);
        const bool has_record = record && file_stamp(record);
        const bool is_version = has_record && *suffix == '-' && strlen(suffix) == 9 &&
                                strspn(suffix + 1, "0123456789abcdef") == 8;
        const uint64_t merit = path && (!*suffix || is_version) ? merit_of(path, has_record) : 0;

        if (merit > best_merit && manifest_allows(ours, path)) {
            free(best);
            best = strdup(path);
            best_merit = merit;
        }
    }
    if (directory)
        closedir(directory);
    return best;
}

static char *new_version(struct record *ours, const char *cache, const char *name)
{
    for (uint32_t suffix = record_hash(ours);; suffix++) {
        char *path = suffix ? format_string("%s/%s-%08" PRIx32, cache, name, suffix)
                            : path_join(cache, name);

        if (!path || manifest_allows(ours, path))
            return path;
        free(path);
    }
}

static char *find_by_layout(struct rankfs_table *table, const char *cache, uint64_t layout)
{
    struct sources *sources = &table->function.sources;
    char name[RANKFS_MAX_NAME + 18];

    snprintf(name, sizeof name, "%s-%016" PRIx64, table->description.grid,
             hash_number(layout, table->description.function));
    if (table->function.kind != FUNCTION_COMMAND)
        return path_join(cache, name);
    char *path = best_version(&sources->named, cache, name);
    return path ? path : new_version(&sources->named, cache, name);
}

/* Machines of two kinds may share a home directory. */
static char *find_in_cache(struct rankfs_table *table, const char *cache)
{
    AUTO_FREE char *own = find_by_layout(table, cache, table->description.layout);
    AUTO_FREE char *foreign = own && table->description.foreign_layout && access(own, F_OK)
                                  ? find_by_layout(table, cache, table->description.foreign_layout)
                                  : NULL;

    return own ? strdup(foreign && access(foreign, F_OK) == 0 ? foreign : own) : NULL;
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

    if (table->function.sources.warning && !grid->depends && !grid->revision && !none)
        table_notice(table, "%s", table->function.sources.warning);
    if (table->function.kind == FUNCTION_NONE && (!grid->store || none))
        return fail(error, EINVAL,
                    "it needs a `function`, `plugin` or `command`; or for imported values, a "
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
    table->store_path = find_in_cache(table, cache);
    return table->store_path ? 0 : fail_memory(error);
}

static int open_store(struct rankfs_table *table, struct rankfs_error *error)
{
    const bool read_only = table->flags & RANKFS_READ_ONLY;
    const bool create = !read_only && (table->function.compute || (table->flags & TABLE_CREATE));
    int status = store_open(&table->store, table->store_path, &table->description,
                            (create ? STORE_CREATE : 0) | (read_only ? STORE_READ_ONLY : 0) |
                                (table->flags & TABLE_ADOPT ? STORE_ADOPT : 0),
                            error);

    if (status)
        return status == -ENOENT && !create ? 0 : status;
    if (store_error(table->store) && table->function.kind != FUNCTION_NONE)
        return fail(error, EINVAL,
                    "pack %s was made with --error, so its values are not the function's own",
                    table->store_path);
    status = manifest_open(table, error);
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
        table->claims.file = table->store->lock;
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

int table_open_store(struct rankfs_table *table, struct rankfs_error *error)
{
    int status = table->store_path ? open_store(table, error) : 0;

    /* A script that is missing changes the fingerprint, but that is not what the user must hear. */
    if (status == -ESTALE && table->function.warning)
        return fail(error, ENOENT, "%s", table->function.warning);
    /* Even with no store, a command's files are held to how they were at this moment. */
    record_hash(&table->function.sources.named);
    return status;
}
