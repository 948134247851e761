/* Opening and closing a table. */
#include "lib/table/table.h"

#include <inttypes.h>
#include <pwd.h>
#include <stdarg.h>
#include <stdio.h>

#include "lib/base/file.h"
#include "lib/base/hash.h"
#include "lib/table/mapping.h"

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

static int describe(struct rankfs_table *table, const struct rankfs_grid *grid,
                    struct rankfs_error *error)
{
    const struct layout *layout = &table->layout;
    struct description *description = &table->description;
    size_t usual = grid->command ? 1 : MAX(PAGE / layout->entry_size, 1);

    if (grid->block > RANKFS_MAX_BLOCK_BYTES / layout->entry_size)
        return fail(error, EINVAL, "`block` is at most %zu entries of this size",
                    RANKFS_MAX_BLOCK_BYTES / layout->entry_size);
    *description = (struct description){
        .layout = layout->fingerprint,
        .has_function = table->function.kind != FUNCTION_NONE,
        .function = table->function.fingerprint,
        .entries = layout->index.entries,
        .outputs = layout->outputs,
        .type = layout->type,
        .block = grid->block ? grid->block : usual,
        .columns = grid->columns,
        .depth = grid->depth,
    };
    description_set_text(description->grid, sizeof description->grid, grid->name);
    description_set_text(description->function_text, sizeof description->function_text,
                         table->function.description);
    description_set_text(description->revision, sizeof description->revision, grid->revision);
    table->shape = (struct rankfs_shape){
        description->grid, layout->index.entries, grid->columns,         grid->depth,
        layout->outputs,   layout->axis.points,   layout->index.offsets, layout->lead,
        layout->tail,      layout->method,        layout->type,
    };
    return 0;
}

static int find_store(struct rankfs_table *table, const struct rankfs_grid *grid,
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

static int open_values(struct rankfs_table *table, struct rankfs_error *error)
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

static int open_parts(struct rankfs_table *table, struct rankfs_grid *grid, const char **culprit,
                      struct rankfs_error *error)
{
    const unsigned flags = table->flags;
    int status;

    if ((status = kernels_check(error)) || (status = grid_check_name(grid->name, error)) ||
        (status = grid_resolve(grid, culprit, error)) ||
        (status = layout_init(&table->layout, grid, culprit, error)) ||
        (status = sweep_init(&table->sweep, &table->layout, error)) ||
        (status =
             function_open(&table->function, grid, !(flags & RANKFS_NO_COMPUTE), culprit, error)))
        return status;
    *culprit = "block";
    if ((status = describe(table, grid, error)))
        return status;
    *culprit = "store";
    if ((status = find_store(table, grid, error)) || (flags & TABLE_NO_STORE) ||
        (status = open_values(table, error)))
        return status;
    *culprit = "preload";
    if ((grid->preload || (flags & RANKFS_PRELOAD)) && !(flags & RANKFS_NO_PRELOAD))
        return table_preload(table, error);
    if (!(flags & RANKFS_RECHECK))
        table_map(table);
    return 0;
}

struct rankfs_table *table_open(const struct rankfs_grid *grid, unsigned flags,
                                const char **culprit, struct rankfs_error *error)
{
    struct rankfs_table *table = malloc(sizeof *table);
    struct rankfs_grid resolved = *grid;

    *culprit = NULL;
    if (!table) {
        error_set(error, ENOMEM, "out of memory");
        return NULL;
    }
    *table = (struct rankfs_table){.flags = flags, .run = 1, .lock = PTHREAD_MUTEX_INITIALIZER};
    claims_init(&table->claims);
    if (!resolved.name)
        resolved.name = "grid";
    if (open_parts(table, &resolved, culprit, error) == 0)
        return table;
    rankfs_close(table);
    return NULL;
}

int table_check_flags(unsigned flags, struct rankfs_error *error)
{
    return flags < 2 * RANKFS_NO_PRELOAD ? 0 : fail(error, EINVAL, "unknown flags: %#x", flags);
}

struct rankfs_table *rankfs_open(const struct rankfs_grid *grid, unsigned flags,
                                 struct rankfs_error *error)
{
    /* As first released. A caller compiled then has this much, and later members count as zero. */
    const size_t least = offsetof(struct rankfs_grid, timeout) + sizeof grid->timeout;
    struct rankfs_grid whole = {0};
    const char *culprit;

    if (!grid || grid->size < least || grid->size > sizeof whole) {
        error_set(error, EINVAL,
                  "the grid's `size` must be sizeof(struct rankfs_grid), from this "
                  "release of rankfs or an earlier one");
        return NULL;
    }
    memcpy(&whole, grid, grid->size);
    return table_check_flags(flags, error) ? NULL : table_open(&whole, flags, &culprit, error);
}

void rankfs_close(struct rankfs_table *table)
{
    if (!table)
        return;
    table_unmap(table);
    function_close(&table->function);
    store_close(table->spill);
    store_close(table->store);
    free(table->store_path);
    sweep_free(&table->sweep);
    layout_free(&table->layout);
    claims_destroy(&table->claims);
    pthread_mutex_destroy(&table->lock);
    free(table);
}

void table_notice(struct rankfs_table *table, const char *format, ...)
{
    va_list arguments;

    pthread_mutex_lock(&table->lock);
    va_start(arguments, format);
    vsnprintf(table->notice, sizeof table->notice, format, arguments);
    va_end(arguments);
    if (table->notify) {
        table->notify(table->notify_context, table->notice);
        *table->notice = '\0';
    }
    pthread_mutex_unlock(&table->lock);
}

void rankfs_on_notice(struct rankfs_table *table,
                      void (*notify)(void *context, const char *message), void *context)
{
    pthread_mutex_lock(&table->lock);
    table->notify = notify;
    table->notify_context = context;
    if (notify && *table->notice)
        notify(context, table->notice);
    *table->notice = '\0';
    pthread_mutex_unlock(&table->lock);
}

const struct rankfs_shape *rankfs_shape_of(const struct rankfs_table *table)
{
    return &table->shape;
}

const char *rankfs_version(void)
{
    return RANKFS_VERSION;
}
