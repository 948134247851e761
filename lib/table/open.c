#include "lib/table/open.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

#include "lib/base/file.h"
#include "lib/base/floating.h"
#include "lib/base/isa.h"
#include "lib/smooth/plan.h"
#include "lib/table/blocks.h"
#include "lib/table/build.h"
#include "lib/table/calls.h"
#include "lib/table/fits.h"
#include "lib/table/inputs/recorded.h"
#include "lib/table/known_error.h"
#include "lib/table/order.h"
#include "lib/table/recursion/workspace.h"
#include "lib/table/store_path.h"
#include "lib/table/view.h"
#include "rankfs_inputs.h"

static struct rankfs_shape shape_of(const struct layout *layout, const char *name, bool recursive)
{
    const struct group none = {0}, *only = layout->group_count == 1 ? layout->groups : &none;

    return (struct rankfs_shape){
        .name = name,
        .entries = layout->index.entries,
        .columns = layout->longest_axis,
        .depth = layout->index.depth,
        .outputs = layout->outputs,
        .points = only->axis.points,
        .offsets = layout->index.is_plain ? layout->index.offsets : NULL,
        .lead = only->lead,
        .tail = only->tail,
        .method = layout->method,
        .type = layout->type,
        .group_count = layout->group_count,
        .each = layout->each,
        .restore = layout->restore,
        .bounds = {layout->bounds[0], layout->bounds[1]},
        .longest = layout->longest,
        .recursive = recursive,
        .log_values = layout->log_values,
        .tolerance = layout->tolerance,
        .sparse = layout->index.sparse != NULL,
    };
}

/*
 * The largest block size, up to `most`, at which no block spans two slices. A smooth lookup then
 * computes only the slice that it needs: the entries that share its exact arguments.
 */
static size_t block_within_slices(const struct layout *layout, size_t most)
{
    for (size_t g = layout->group_count; g-- > 0;) {
        const struct group *group = &layout->groups[g];
        uint32_t key[RANKFS_MAX_DEPTH];
        uint64_t first, together;

        if (!group->on_grid)
            continue;
        if (layout->index.sparse && layout->movers[0] < group->first)
            return 1;
        index_unrank(&layout->index, 0, key);
        index_prefix(&layout->index, key, group->first + group->depth, &first, &together);
        while (together % most)
            most--;
        break;
    }
    return most;
}

static int describe(struct rankfs_table *table, const struct rankfs_grid *grid,
                    struct rankfs_error *error)
{
    const struct layout *layout = &table->layout;
    struct description *description = &table->description;
    size_t usual = grid_has_command(grid) ? 1 : MAX(PAGE / layout->entry_size, 1);

    if (method_is_smooth(layout->method) && layout->mover_count)
        usual = block_within_slices(layout, usual);
    if (grid->block > RANKFS_MAX_BLOCK_BYTES / layout->entry_size)
        return fail(error, EINVAL, "`block` is at most %zu entries of this size",
                    RANKFS_MAX_BLOCK_BYTES / layout->entry_size);
    /* A circle is stored as soon as it settles, wherever its entries lie. */
    const size_t chosen = grid->has_converge ? 1 : grid->block;

    *description = (struct description){
        .layout = layout->fingerprint,
        .has_function = table->function.kind != FUNCTION_NONE,
        .function = table->function.fingerprint,
        .entries = layout->index.entries,
        .outputs = layout->outputs,
        .type = layout->type,
        .block = chosen ? chosen : usual,
        .columns = layout->longest_axis,
        .depth = layout->index.depth,
    };
    description_set_text(description->grid, sizeof description->grid, grid->name);
    description_set_text(description->function_text, sizeof description->function_text,
                         table->function.description);
    description_set_text(description->revision, sizeof description->revision, grid->revision);
    table->shape = shape_of(layout, description->grid, grid->recursive);
    table->shape.preload = grid->preload;
    table->lacks_type = layout->type == RANKFS_FLOAT32 && !grid->has_type;
    table->note = grid->note ? strdup(grid->note) : NULL;
    return grid->note && !table->note ? fail_memory(error) : 0;
}

static void pass_on_notice(void *table, const char *message)
{
    table_notice(table, "%s", message);
}

/* An empty store that was refused would only be in the way of the grid's next layout. */
static int check_order(struct rankfs_table *table, const struct rankfs_grid *grid,
                       struct rankfs_error *error)
{
    const struct store *store = table->store;
    const bool is_due = grid->tries_order && table->function.compute && !grid->recursive &&
                        (grid->plugin || grid_has_command(grid)) && !table->layout.each &&
                        (!store || store->created || (!store->pack && store_is_empty(store)));
    const int status = is_due ? table_try_order(table, grid->tries_order, error) : 0;

    if (status && table->store && table->store->created)
        store_remove(table->store, NULL);
    return status;
}

/* For `rankfs cache` and `rankfs prune`. A host names an old store of the cache only to migrate it.
 */
static void note_use(const struct rankfs_table *table, const struct rankfs_grid *grid)
{
    const struct store *store = table->store;

    if (!table->in_cache || !store || store->pack)
        return;
    if (!(table->flags & RANKFS_READ_ONLY) || table->function.kind == FUNCTION_NONE)
        utimensat(store->directory, STORE_LOCK, NULL, AT_SYMLINK_NOFOLLOW);
    if (grid->store && !store->unwritable && !table->is_old && !store_has_file(store, STORE_NAMED))
        file_create(store->directory, STORE_NAMED, "", 0);
}

static int open_parts(struct rankfs_table *table, struct rankfs_grid resolved, const char **culprit,
                      struct rankfs_error *error)
{
    const unsigned flags = table->flags;
    struct rankfs_grid *grid = &resolved;
    struct rankfs_group builtins_group;
    int status = isa_check(error);

    if (!status)
        status = grid_check_name(grid->name, error);
    if (!status)
        status = function_resolve(grid, &builtins_group, culprit, error);
    if (!status)
        status = layout_init(&table->layout, grid, culprit, error);
    if (!status)
        status = plan_check(&table->layout, table->layout.method, error);
    if (!status)
        status = sweep_init(&table->sweep, &table->layout, error);
    if (!status)
        status =
            function_open(&table->function, grid, !(flags & RANKFS_NO_COMPUTE), culprit, error);
    if (status)
        return status;
    if (!fits_open(table))
        return fail_memory(error);
    table->function.notice = pass_on_notice;
    table->function.table = table;
    table->function.fingerprint =
        layout_hash_answering(table->function.fingerprint, &table->layout, grid->recursive);
    if (table->function.warning && table->function.compute)
        table_notice(table, "%s", table->function.warning);
    *culprit = "block";
    status = describe(table, grid, error);
    if (status)
        return status;
    *culprit = "store";
    status = table_find_store(table, grid, error);
    if (status || (flags & TABLE_NO_STORE))
        return status;
    status = table->store_path ? table_open_store(table, grid, error) : 0;
    record_free(&table->measured);
    /* A script that is missing is a change, but that is not what the user must hear. */
    if (status == -ESTALE && table->function.warning)
        return fail(error, ENOENT, "%s", table->function.warning);
    if (!status)
        status = blocks_open(table, error);
    if (status)
        return status;
    note_use(table, grid);
    if (grid->recursive && table->function.compute) {
        table->workspace = workspace_create(table);
        if (!table->workspace)
            return fail_memory(error);
    }
    status = is_hosted(table) ? 0 : rankfs_migrate(table, error);
    if (status)
        return status;
    *culprit = "depth";
    status = check_order(table, grid, error);
    if (status)
        return status;
    *culprit = "preload";
    if ((grid->preload || (flags & RANKFS_PRELOAD)) && !(flags & RANKFS_NO_PRELOAD))
        return error_at_row(error, table_preload(table, error), 0);
    /* With no image every read goes through the store, which is only slower. */
    if (!(flags & RANKFS_RECHECK) && table->store && table->store->pack)
        image_allocate(&table->image, IMAGE_UNPACKED, &table->blocking);
    else if (!(flags & RANKFS_RECHECK) && table_home(table))
        image_map(&table->image, table_home(table));
    return 0;
}

struct rankfs_table *table_open(const struct rankfs_grid *grid, unsigned flags,
                                const char **culprit, struct rankfs_error *error)
{
    PLAIN_ARITHMETIC;
    struct rankfs_table *table = malloc(sizeof *table);
    struct rankfs_grid resolved = *grid;
    struct rankfs_error unheard;

    error = error ? error : &unheard;
    *culprit = NULL;
    if (!table) {
        error_set(error, ENOMEM, "out of memory");
        return NULL;
    }
    *table = (struct rankfs_table){.flags = flags,
                                   .inputs_file = -1,
                                   .blocks_per_write = 1,
                                   .lock = PTHREAD_MUTEX_INITIALIZER};
    pthread_mutex_init(&table->image.lock, NULL);
    claims_init(&table->claims);
    if (!resolved.name)
        resolved.name = "grid";
    if (open_parts(table, resolved, culprit, error) == 0)
        return table;
    /* The call that learns its inputs may have shown that the store is not the one. */
    const bool may_begin_anew =
        table->spill_limit && !grid->store && !(flags & TABLE_NO_OLD) && error->code == -ESTALE;
    const struct rankfs_error stale = *error;
    rankfs_close(table);
    table = may_begin_anew ? table_open(grid, flags | TABLE_NO_OLD, culprit, error) : NULL;
    if (table)
        table_notice(table, "a new store is begun, in place of %s", stale.message);
    return table;
}

int table_check_flags(unsigned flags, struct rankfs_error *error)
{
    return flags < 2 * RANKFS_NO_PRELOAD ? 0 : fail(error, EINVAL, "unknown flags: %#x", flags);
}

/* A program that has only one group may describe it in the grid itself. */
static struct rankfs_group own_group(const struct rankfs_grid *grid)
{
    return (struct rankfs_group){
        .size = sizeof(struct rankfs_group),
        .name = grid->name ? grid->name : "grid",
        .columns = grid->columns,
        .depth = grid->depth,
        .range = {grid->range[0], grid->range[1]},
        .power = grid->power,
        .points = grid->points,
        .halve_at = grid->halve_at,
        .halvings = grid->halvings,
        .lead = grid->lead,
        .tail = grid->tail,
        .ordered = grid->ordered,
        .repeats = grid->repeats,
        .has_sum = grid->has_sum,
        .sum = {grid->sum[0], grid->sum[1]},
        .spacing = grid->spacing,
        .log_axis = grid->log_axis,
    };
}

static int list_groups(const struct rankfs_grid *grid, struct rankfs_group *groups,
                       struct rankfs_error *error)
{
    *groups = own_group(grid);
    if (grid->group_count && (has_range(groups) || grid->columns || grid->depth || grid->power ||
                              grid->spacing || grid->log_axis || grid->halvings || grid->lead ||
                              grid->tail || grid->ordered || grid->repeats || grid->has_sum))
        return fail(error, EINVAL,
                    "a grid with groups has no axis of its own: move it into a group");
    if (grid->group_count && (!grid->groups || grid->group_count > RANKFS_MAX_DEPTH))
        return fail(error, EINVAL, "a grid has 1 to %d groups", RANKFS_MAX_DEPTH);
    for (size_t g = 0; g < grid->group_count; g++) {
        if (grid->groups[g].size != sizeof *groups)
            return fail(error, EINVAL, "a group's `size` must be sizeof(struct rankfs_group)");
        groups[g] = grid->groups[g];
        groups[g].depth = MAX(groups[g].depth, 1);
    }
    return 0;
}

struct rankfs_table *rankfs_open(const struct rankfs_grid *grid, unsigned flags,
                                 struct rankfs_error *error)
{
    AUTO_FREE struct rankfs_group *groups = malloc(RANKFS_MAX_DEPTH * sizeof *groups);
    struct rankfs_grid whole = {0}; /* the members that a caller's struct lacks count as zero */
    const char *culprit;

    if (!grid || grid->size <= offsetof(struct rankfs_grid, timeout) || grid->size > sizeof whole) {
        error_set(error, EINVAL,
                  "the grid's `size` must be sizeof(struct rankfs_grid), from this "
                  "release of rankfs or an earlier one");
        return NULL;
    }
    memcpy(&whole, grid, grid->size);
    if (table_check_flags(flags, error) ||
        (groups ? list_groups(&whole, groups, error) : fail_memory(error)))
        return NULL;
    const size_t named = whole.group_count;

    whole.groups = groups;
    whole.group_count = MAX(named, 1);
    struct rankfs_table *table = table_open(&whole, flags, &culprit, error);

    if (!table && error && error->row && named)
        error_prefix(error, "group %zu: ", error->row);
    if (!table && error)
        error->row = 0;
    return table;
}

const struct rankfs_group *rankfs_group_of(const struct rankfs_table *table, size_t group)
{
    return group < table->layout.group_count ? &table->layout.described[group] : NULL;
}

void rankfs_close(struct rankfs_table *table)
{
    if (!table)
        return;
    function_settle(&table->function, NULL, NULL); /* first, since it may still withdraw entries */
    blocks_save_spill(table);
    recorded_inputs_close(table);
    function_close(&table->function);
    record_free(&table->measured);
    record_free(&table->old.scripts);
    workspace_free(table->workspace);
    view_free(table);
    fits_close(table);
    calls_close(table->calls);
    known_errors_free(table);
    blocks_close(table);
    free(table->store_path);
    free(table->note);
    sweep_free(&table->sweep);
    layout_free(&table->layout);
    claims_destroy(&table->claims);
    pthread_mutex_destroy(&table->lock);
    free(table);
}
