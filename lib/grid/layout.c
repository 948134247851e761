#include "lib/grid/layout.h"

#include <math.h>

#include "lib/base/error.h"
#include "lib/base/hash.h"
#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/base/type.h"
#include "lib/base/util.h"

int grid_check_name(const char *name, struct rankfs_error *error)
{
    if (!*name || strlen(name) > RANKFS_MAX_NAME)
        return fail(error, EINVAL, "a grid's name must have 1 to %d bytes", RANKFS_MAX_NAME);
    if (*name == '.' || *name == '-')
        return fail(error, EINVAL, "a grid's name cannot start with `%c`", *name);
    for (const unsigned char *c = (const unsigned char *)name; *c; c++)
        if (*c == '/' || *c < ' ' || *c == 0x7f)
            return fail(error, EINVAL, "a grid's name cannot have a slash or a control character");
    if (!is_utf8(name))
        return fail(error, EINVAL, "a grid's name must be UTF-8");
    return 0;
}

static int check_choices(const struct rankfs_grid *grid, const char **culprit,
                         struct rankfs_error *error)
{
    if (!!grid->function + !!grid->plugin + !!grid->command + !!grid->callback > 1)
        return blame(culprit, grid->command ? "command" : "plugin", error,
                     "a grid has at most one of `function`, `plugin` and `command`");
    if ((unsigned)grid->lead > RANKFS_LEAD_DIVIDE || (unsigned)grid->tail > RANKFS_TAIL_PAD ||
        (unsigned)grid->method > RANKFS_EXACT || (unsigned)grid->type >= TYPE_COUNT)
        return blame(culprit, NULL, error, "`lead`, `tail`, `method` or `type` is no enumerator");
    if (grid->method == RANKFS_EXACT)
        return blame(culprit, "method", error,
                     "`exact` stores nothing, so it cannot be a grid's own method: read at/exact/");
    if (grid->outputs > RANKFS_MAX_OUTPUTS)
        return blame(culprit, "outputs", error, "`outputs` is at most %d", RANKFS_MAX_OUTPUTS);
    if (grid->workers > RANKFS_MAX_WORKERS)
        return blame(culprit, "workers", error, "`workers` is at most %d", RANKFS_MAX_WORKERS);
    if (!(grid->power >= 0 && isfinite(grid->power)))
        return blame(culprit, "spacing", error, "the power must be a positive number");
    if (!(grid->timeout >= 0))
        return blame(culprit, "timeout", error, "`timeout` must be a positive number of seconds");
    if (grid->points && (grid->columns < 2 || grid->columns > RANKFS_MAX_COLUMNS))
        return blame(culprit, "points", error, "an axis has 2 to %d points", RANKFS_MAX_COLUMNS);
    return 0;
}

static int check_lead(const struct rankfs_grid *grid, const char **culprit,
                      struct rankfs_error *error)
{
    int near = grid->lead == RANKFS_LEAD_DIVIDE;

    if (grid->lead >= RANKFS_LEAD_SUBTRACT && grid->range[0] != near)
        return blame(culprit, "lead", error,
                     "`lead = %s` makes the leading argument %d, so NEAR must be %d and not %s",
                     lead_names[grid->lead], near, near, number_text(grid->range[0]).text);
    return 0;
}

int grid_check(struct rankfs_grid *grid, const char **culprit, struct rankfs_error *error)
{
    int status = check_choices(grid, culprit, error);

    if (status)
        return status;
    if (!grid->outputs)
        grid->outputs = 1;
    if (grid->points) {
        grid->range[0] = grid->points[0];
        grid->range[1] = grid->points[grid->columns - 1];
    }
    return 0;
}

int grid_resolve(struct rankfs_grid *grid, const char **culprit, struct rankfs_error *error)
{
    if (!grid_has_range(grid))
        grid->range[1] = 1;
    if (!isfinite(grid->range[0] - grid->range[1]) || grid->range[0] == grid->range[1])
        return blame(culprit, grid_range_key(grid), error,
                     "NEAR and FAR must be finite, and must differ");
    if (!grid->lead)
        grid->lead = RANKFS_LEAD_FREE;
    if (!grid->tail)
        grid->tail = RANKFS_TAIL_STRICT;
    return check_lead(grid, culprit, error);
}

static int check_shape(const struct rankfs_grid *grid, const char **culprit,
                       struct rankfs_error *error)
{
    if (!grid->columns)
        return blame(culprit, NULL, error, "it needs `columns` or `points`");
    if (!grid->depth)
        return blame(culprit, NULL, error, "it needs `depth`");
    if (grid->columns < 2 || grid->columns > RANKFS_MAX_COLUMNS)
        return blame(culprit, "columns", error, "`columns` is 2 to %d", RANKFS_MAX_COLUMNS);
    if (grid->depth > RANKFS_MAX_DEPTH)
        return blame(culprit, "depth", error, "`depth` is 1 to %d", RANKFS_MAX_DEPTH);
    for (size_t h = 0; h < grid->halvings; h++)
        if (grid->halve_at[h] < 1 || grid->halve_at[h] > grid->depth)
            return blame(culprit, "halve_at", error,
                         "`halve_at` takes depths from 1 to %zu, not %zu", grid->depth,
                         grid->halve_at[h]);
    return 0;
}

/* docs/store.md specifies this, and stores depend on it. */
static uint64_t fingerprint(const struct layout *layout)
{
    const struct index *index = &layout->index;
    uint64_t hash = hash_text(0, type_dtype(layout->type));

    hash = hash_number(hash, layout->outputs);
    hash = hash_number(hash, index->pinned);
    hash = hash_bytes(hash, index->stride, index->depth * sizeof *index->stride);
    return hash_bytes(hash, layout->axis.points, index->columns * sizeof *layout->axis.points);
}

static enum rankfs_method default_method(const struct rankfs_grid *grid)
{
    if (type_is_integer(grid->type))
        return RANKFS_ONGRID;
    return grid->halvings ? RANKFS_NEAREST : RANKFS_LINEAR;
}

int layout_init(struct layout *layout, const struct rankfs_grid *grid, const char **culprit,
                struct rankfs_error *error)
{
    *layout = (struct layout){
        .lead = grid->lead,
        .tail = grid->tail,
        .method = grid->method ? grid->method : default_method(grid),
        .type = grid->type,
        .outputs = grid->outputs,
        .entry_size = grid->outputs * type_size(grid->type),
    };
    int status = check_shape(grid, culprit, error);
    if (status)
        return status;

    *culprit = grid->power && !grid->points ? "spacing" : grid_range_key(grid);
    if ((status = axis_init(&layout->axis, grid, error)))
        return status;
    *culprit = "depth";
    if ((status =
             index_init(&layout->index, grid->columns, grid->depth, grid->lead != RANKFS_LEAD_FREE,
                        grid->halve_at, grid->halvings, error)))
        return status;
    if (layout->index.entries > RANKFS_MAX_BYTES / layout->entry_size)
        return blame(culprit, "outputs", error, "the table would have more than 2^62 bytes");
    layout->fingerprint = fingerprint(layout);
    *culprit = "method";
    return layout_check_method(layout, layout->method, error);
}

void layout_free(struct layout *layout)
{
    axis_free(&layout->axis);
    index_free(&layout->index);
}

int layout_check_method(const struct layout *layout, enum rankfs_method method,
                        struct rankfs_error *error)
{
    if ((unsigned)method > RANKFS_EXACT)
        return fail(error, EINVAL, "%d is no method", (int)method);
    if (layout->index.halved && (method == RANKFS_LINEAR || method == RANKFS_QUADRATIC))
        return fail(error, EINVAL, "`%s` needs keys that `halve_at` leaves out: use `nearest`",
                    method_names[method]);
    if (layout->index.columns < 3 && method == RANKFS_QUADRATIC)
        return fail(error, EINVAL, "`quadratic` needs three columns");
    return 0;
}
