/* Opening a store or a pack by its path alone, from the grid that it records. */
#include "lib/base/file.h"
#include "lib/table/open.h"
#include "lib/table/recorded_layout.h"

bool table_is_at(const char *path)
{
    AUTO_FREE char *description = path_join(path, STORE_DESCRIPTION);
    AUTO_FREE char *copy = path_join(path, STORE_DESCRIPTION_COPY);

    return pack_is_at(path) || (description && file_stamp(description)) ||
           (copy && file_stamp(copy));
}

static int read_grid(struct recorded_grid *recorded, const struct store *store,
                     struct rankfs_error *error)
{
    struct rankfs_error cause;
    const int status = recorded_layout_read(recorded, store, &cause);
    const char *cure = store->pack || status == -ENOTSUP
                           ? ""
                           : ". It gains a new one when its own configuration or Python function "
                             "next opens it for writing, as `rankfs build` does. If there is none, "
                             "describe its grid in a configuration, with this as the `store`";

    if (!status)
        return 0;
    return fail(error, status == -ENOENT ? EINVAL : -status, "%s %s: %s%s", store_noun(store),
                store->path, status == -ENOENT ? "it has no record of its grid" : cause.message,
                cure);
}

/* What the function that made the values added to its grid. */
static int add_functions_part(struct rankfs_table *table, const struct recorded_grid *recorded,
                              const struct store *store, struct rankfs_error *error)
{
    struct layout *layout = &table->layout;

    layout->longest = table->shape.longest = MAX(recorded->longest, layout->index.depth);
    if (recorded->cut_is_zero)
        layout->cut_value = 0;
    for (size_t g = 0; g < layout->group_count; g++)
        layout->groups[g].has_default_range = false;
    table->shape.recursive = recorded->recursive;
    free(table->function.description);
    table->function.description = strdup(store->description.function_text);
    if (!table->function.description)
        return fail_memory(error);
    /* Only now is the grid whole, so only now may a store that takes its values record it. */
    return table->flags & TABLE_CREATE ? recorded_layout_write(table, error) : 0;
}

struct rankfs_table *table_open_path(const char *path, const struct rankfs_grid *other,
                                     unsigned flags, struct rankfs_error *error)
{
    AUTO_RECORDED_GRID struct recorded_grid recorded = {0};
    AUTO_STORE struct store *store = NULL;
    AUTO_FREE char *resolved = NULL;
    const char *culprit;

    if (store_open(&store, path, NULL, STORE_READ_ONLY, error) ||
        read_grid(&recorded, store, error))
        return NULL;
    resolved = path_resolve(NULL, path);
    if (!resolved) {
        error_set_errno(error, "%s", path);
        return NULL;
    }
    recorded.grid.store = other ? other->store : resolved;
    recorded.grid.block = other ? other->block : 0;
    if (!other)
        flags = (flags | RANKFS_READ_ONLY) & ~(TABLE_CREATE | TABLE_ADOPT);

    struct rankfs_table *table =
        table_open(&recorded.grid, flags | TABLE_NO_RECORD, &culprit, error);
    const bool got_past_grid =
        culprit && (strcmp(culprit, "store") == 0 || strcmp(culprit, "preload") == 0);

    if (!table && !got_past_grid)
        error_prefix(error, "%s %s: its grid is not valid: ", store_noun(store), path);
    if (table && add_functions_part(table, &recorded, store, error) == 0)
        return table;
    if (error)
        error->row = 0;
    rankfs_close(table);
    return NULL;
}

struct rankfs_table *rankfs_open_path(const char *path, unsigned flags, struct rankfs_error *error)
{
    if (table_check_flags(flags, error))
        return NULL;
    if (access(path, F_OK) == 0 && !table_is_at(path)) {
        error_set(error, EINVAL, "%s is neither a store nor a pack", path);
        return NULL;
    }
    return table_open_path(path, NULL, flags, error);
}
