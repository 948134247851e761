#include "lib/table/locate.h"

#include <inttypes.h>
#include <pwd.h>

#include "lib/base/file.h"
#include "lib/base/hash.h"

enum { BUILTIN_SPILL_LIMIT = 16 << 20 };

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

    char *path = own && *own          ? path_resolve(NULL, own)
                 : xdg && *xdg == '/' ? path_resolve(xdg, "rankfs")
                 : home               ? path_resolve(home, ".cache/rankfs")
                                      : NULL;
    if (!path)
        error_set(error, EINVAL,
                  "there is no cache directory: set XDG_CACHE_HOME, or name a `store`");
    return path;
}

int table_find_store(struct rankfs_table *table, const struct rankfs_grid *grid,
                     struct rankfs_error *error)
{
    const bool none = grid->store && strcmp(grid->store, "none") == 0;
    const bool anonymous = grid->callback && !(grid->revision && *grid->revision);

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
    AUTO_FREE char *cache = cache_directory(grid->store ? NULL : error);
    if (grid->store) {
        if (!(table->store_path = path_resolve(grid->directory, grid->store)))
            return fail_errno(error, "store %s", grid->store);
        table->in_cache = cache && path_within(table->store_path, cache);
        return 0;
    }
    if (!cache)
        return -EINVAL;
    table->in_cache = true;
    table->store_path =
        format_string("%s/%s-%016" PRIx64, cache, grid->name,
                      hash_number(table->description.layout, table->description.function));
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
    table->description.block = table->store->description.block;
    store_remember_checksums(table->store);
    if (!table->store->unwritable)
        table->claims.file = table->store->lock;
    if (table->store->wound && !read_only)
        table_notice(table, "store %s: %s", table->store_path, table->store->wound);
    if (table->store->unwritable && create && !store_is_sealed(table->store)) {
        table->write_failed = true;
        table_notice(table, "store %s cannot be written: %s. New values are kept in memory only",
                     table->store_path, strerror(table->store->unwritable));
    }
    return 0;
}

int table_open_store(struct rankfs_table *table, struct rankfs_error *error)
{
    int status = table->store_path ? open_store(table, error) : 0;

    table->blocking = blocking_of(&table->description);
    if (status || !table->function.compute)
        return status;
    /* A built-in gives the same bits again, so a daemon need not hoard them. */
    table->spill_limit = table->function.kind == FUNCTION_BUILTIN && (table->flags & RANKFS_RECHECK)
                             ? BUILTIN_SPILL_LIMIT
                             : memory_size() / 4;
    return store_open_memory(&table->spill, &table->description, error);
}
