#include "lib/grid/resolve.h"

#include <math.h>
#include <string.h>

#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/base/type.h"
#include "lib/base/util.h"
#include "lib/grid/budget.h"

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

struct rankfs_group grid_group(const struct rankfs_grid *grid, size_t g)
{
    struct rankfs_group group = grid->groups[g];

    if (group.points) {
        group.range[0] = group.points[0];
        group.range[1] = group.points[group.columns - 1];
    }
    if (!has_range(&group))
        group.range[1] = 1;
    if (!group.lead)
        group.lead = RANKFS_LEAD_FREE;
    if (!group.tail)
        group.tail = RANKFS_TAIL_STRICT;
    if (group.repeats)
        group.method = RANKFS_ONGRID;

    const bool is_free_to_space = !group.spacing && !group.points && !group.power;
    if (is_free_to_space && grid->method == RANKFS_CHEBYSHEV && !group.method && !group.has_sum)
        group.spacing = RANKFS_SPACING_CHEBYSHEV;
    return group;
}

static int check_choices(const struct rankfs_grid *grid, const char **culprit,
                         struct rankfs_error *error)
{
    if (!!grid->function + !!grid->plugin + !!grid->command + !!grid->run + !!grid->callback > 1)
        return blame(culprit,
                     grid->command ? "command"
                     : grid->run   ? "run"
                                   : "plugin",
                     error, "a grid has at most one of `function`, `plugin`, `command` and `run`");
    if ((unsigned)grid->method > RANKFS_CHEBYSHEV || (unsigned)grid->type >= TYPE_COUNT)
        return blame(culprit, NULL, error, "`method` or `type` is no enumerator");
    if (grid->method == RANKFS_EXACT)
        return blame(culprit, "method", error,
                     "`exact` stores nothing, so it cannot be a grid's own method: read at/exact/");
    if (grid->outputs > RANKFS_MAX_OUTPUTS && grid->outputs != RANKFS_EACH)
        return blame(culprit, "outputs", error, "`outputs` is at most %d", RANKFS_MAX_OUTPUTS);
    if (grid->longest > RANKFS_MAX_OUTPUTS)
        return blame(culprit, "longest", error, "`longest` is at most %d", RANKFS_MAX_OUTPUTS);
    if (grid->workers > RANKFS_MAX_WORKERS)
        return blame(culprit, "workers", error, "`workers` is at most %d", RANKFS_MAX_WORKERS);
    if (!(grid->timeout >= 0))
        return blame(culprit, "timeout", error, "`timeout` must be a positive number of seconds");
    if (!(grid->tolerance >= 0 && isfinite(grid->tolerance)))
        return blame(culprit, "tolerance", error, "`tolerance` must be a positive number");
    if (grid_has_bounds(grid) && !(grid->bounds[0] < grid->bounds[1]))
        return blame(culprit, "bounds", error, "`bounds` takes LOW and then a greater HIGH");
    return 0;
}

static int check_group_choices(struct rankfs_group group, const char **culprit,
                               struct rankfs_error *error)
{
    if ((unsigned)group.lead > RANKFS_LEAD_DIVIDE || (unsigned)group.tail > RANKFS_TAIL_PAD)
        return blame(culprit, NULL, error, "`lead` or `tail` is no enumerator");
    if (group.method && group.method != RANKFS_ONGRID)
        return blame(culprit, "method", error,
                     "a group's `method` can only be `ongrid`: give any other to the grid");
    if (!(group.power >= 0 && isfinite(group.power)))
        return blame(culprit, "spacing", error, "the power must be a positive number");
    if ((unsigned)group.spacing > RANKFS_SPACING_CHEBYSHEV)
        return blame(culprit, NULL, error, "`spacing` is no enumerator");
    if (group.spacing == RANKFS_SPACING_CHEBYSHEV && (group.power || group.points))
        return blame(culprit, "spacing", error,
                     "`spacing = chebyshev` places the points itself: remove %s",
                     group.points ? "`points`" : "the power");
    if (group.points && (group.columns < 2 || group.columns > RANKFS_MAX_COLUMNS))
        return blame(culprit, "points", error, "an axis has 2 to %d points", RANKFS_MAX_COLUMNS);
    return 0;
}

int grid_check(struct rankfs_grid *grid, const char **culprit, struct rankfs_error *error)
{
    int status = check_choices(grid, culprit, error);

    if (!status && grid->function && grid->group_count > 1)
        return blame(culprit, "function", error,
                     "a built-in function takes one group: use a `command` or a `plugin`");
    for (size_t g = 0; !status && g < grid->group_count; g++)
        status = blame_group(g, check_group_choices(grid->groups[g], culprit, error), error);
    if (status)
        return status;
    if (!grid->outputs)
        grid->outputs = 1;
    if (grid->method == RANKFS_CHEBYSHEV && !grid->type && !grid->has_type)
        grid->type = RANKFS_FLOAT64;
    return 0;
}

/* A setting of the group that makes sense only for sorted arguments, or NULL. */
static const char *key_that_needs_sorting(const struct rankfs_group *group)
{
    if (group->lead != RANKFS_LEAD_FREE)
        return "lead";
    return group->halvings ? "halve_at" : NULL;
}

static int check_meaning(struct rankfs_group group, const char **culprit,
                         struct rankfs_error *error)
{
    const int near = group.lead == RANKFS_LEAD_DIVIDE;
    const char *needs_sorting = key_that_needs_sorting(&group);

    if (!isfinite(group.range[0] - group.range[1]) || group.range[0] == group.range[1])
        return blame(culprit, range_key(&group), error,
                     "the two ends of the range must be finite, and must differ");
    if (group.log_axis && !(group.range[0] > 0 && group.range[1] > 0))
        return blame(culprit, "log_axis", error,
                     "`log_axis` needs positive points, and this axis runs from %s to %s",
                     number_text(group.range[0]).text, number_text(group.range[1]).text);
    if (group.ordered && needs_sorting)
        return blame(culprit, needs_sorting, error,
                     "`%s` is for sorted arguments: remove it, or `ordered`", needs_sorting);
    if (group.ordered && group.repeats > 1)
        return blame(
            culprit, "repeats", error,
            "with `ordered`, `repeats` can only be 1, for arrangements: remove one of them");
    if (group.has_sum && needs_sorting)
        return blame(culprit, needs_sorting, error, "`%s` does not combine with `sum`: remove one",
                     needs_sorting);
    if (group.has_sum && !(group.sum[0] <= group.sum[1]))
        return blame(culprit, "sum", error, "`sum` takes one number, or LOW and then HIGH");
    if (group.repeats && group.halvings)
        return blame(culprit, "halve_at", error, "`repeats` needs every column: remove `halve_at`");
    if (group.lead >= RANKFS_LEAD_SUBTRACT && group.range[0] != near)
        return blame(culprit, "lead", error,
                     "`lead = %s` makes the leading argument %d, so the range must start at %d "
                     "and not at %s, as in `range = %s`",
                     lead_names[group.lead], near, near, number_text(group.range[0]).text,
                     near ? "1 0" : "0 -10");
    return 0;
}

static int check_answers(const struct rankfs_grid *grid, const char **culprit,
                         struct rankfs_error *error)
{
    const struct rankfs_group last = grid_group(grid, grid->group_count - 1);

    if (grid->restore && grid->group_count > 1)
        return blame(culprit, "restore", error, "`restore` is for a grid of one group: remove it");
    if (grid->restore && last.lead < RANKFS_LEAD_SUBTRACT)
        return blame(
            culprit, "restore", error,
            "`restore` undoes `lead = subtract` or `lead = divide`: give one, or remove it");
    if (grid->longest && (last.tail != RANKFS_TAIL_PAD || last.ordered || last.has_sum))
        return blame(culprit, "longest", error,
                     "`longest` needs `tail = pad`%s, or no row can be longer than `depth`",
                     grid->group_count > 1 || last.ordered || last.has_sum
                         ? " in a last group that is not ordered and has no `sum`"
                         : "");
    if (grid->recursive && method_is_smooth(grid->method))
        return blame(culprit, "method", error,
                     "`%s` needs every entry, so it cannot answer the questions of a `recursive` "
                     "function: give the grid another method, and name this one in each lookup",
                     method_names[grid->method]);
    if (grid->tolerance && !method_is_smooth(grid->method))
        return blame(culprit, "tolerance", error,
                     "`tolerance` needs `method = cubic` or `method = chebyshev`");
    if (grid->sparse && grid->method != RANKFS_CHEBYSHEV)
        return blame(culprit, "sparse", error, "`sparse` needs `method = chebyshev`");
    if (grid->recursive && !grid->plugin && !grid->command && !grid->callback)
        return blame(culprit, "recursive", error, "`recursive` needs a `command` or a `plugin`");
    if (!grid->command && !(grid->callback && grid->has_converge) && grid->batch)
        return blame(culprit, "batch", error, "`batch` is only for a `command`: remove it");
    if (!grid->run && (grid->templates || grid->answer))
        return blame(culprit, grid->answer ? "answer" : "templates", error,
                     "`templates` and `answer` are only for `run`, which starts a program for each "
                     "entry");
    if (!grid_has_command(grid) && !grid->plugin &&
        (grid->logs || grid->environment || grid->unwatched))
        return blame(
            culprit,
            grid->logs        ? "logs"
            : grid->unwatched ? "watch"
                              : "environment",
            error, "`logs`, `environment` and `watch` are only for a `command`, `run` or `plugin`");
    return 0;
}

/* Refuses the settings that work in doubles, since a double does not hold every int64. */
static int check_int64(const struct rankfs_grid *grid, const char **culprit,
                       struct rankfs_error *error)
{
    if (grid->restore)
        return blame(culprit, "restore", error,
                     "`restore` would round the values of `type = int64`: remove it, or set `type "
                     "= float64`");
    if (grid_has_bounds(grid))
        return blame(culprit, "bounds", error,
                     "`bounds` is for interpolation, which would round the values of `type = "
                     "int64`: remove it");
    for (size_t g = 0; grid->outputs == RANKFS_EACH && g < grid->group_count; g++)
        if (grid_group(grid, g).tail == RANKFS_TAIL_PAD)
            return blame(culprit, "outputs", error,
                         "`outputs = each` with `tail = pad` needs NaN for an argument with no "
                         "value, and `type = int64` has none: give `outputs` a number");
    return 0;
}

static int check_recursion(const struct rankfs_grid *grid, const char **culprit,
                           struct rankfs_error *error)
{
    enum { MOST_NESTING = 10000 };
    int64_t whole;

    if (grid->has_converge && !grid->recursive)
        return blame(culprit, "converge", error, "`converge` needs `recursive = yes`");
    if (!grid->has_converge && (grid->start != 0 || grid->sweeps))
        return blame(culprit, grid->sweeps ? "sweeps" : "start", error,
                     "`%s` is for circles, which need `converge`",
                     grid->sweeps ? "sweeps" : "start");
    if (!(grid->converge >= 0) || isinf(grid->converge) ||
        (grid->converge > 0 && !grid->has_converge))
        return blame(culprit, "converge", error,
                     "`converge` must be finite and 0 or more, and in C needs `has_converge`");
    if (isnan(grid->start))
        return blame(culprit, "start", error, "`start` cannot be NaN");
    if (grid->type == RANKFS_INT64 && !int64_from_double(grid->start, &whole))
        return blame(culprit, "start", error,
                     "with `type = int64`, `start` must be a whole number below 2^53");
    if (grid->nesting > (grid->callback ? MOST_NESTING : 0))
        return blame(culprit, "nesting", error, "`nesting` is for a callback, and is at most %d",
                     MOST_NESTING);
    return 0;
}

static int check_sparse(struct rankfs_group group, const char **culprit, struct rankfs_error *error)
{
    if (group.method == RANKFS_ONGRID || group.has_sum)
        return 0;
    if (group.spacing != RANKFS_SPACING_CHEBYSHEV)
        return blame(culprit, group.points ? "points" : "spacing", error,
                     "`sparse` places the points itself: give only `range` and `columns`");
    if (group.columns > MOST_POLYNOMIAL_COLUMNS)
        return blame(culprit, "columns", error, "`sparse` takes at most %d columns",
                     MOST_POLYNOMIAL_COLUMNS);
    return 0;
}

int grid_resolve(struct rankfs_grid *grid, const char **culprit, struct rankfs_error *error)
{
    int status = 0;

    for (size_t g = 0; !status && g < grid->group_count; g++)
        status = blame_group(g, check_meaning(grid_group(grid, g), culprit, error), error);
    if (!status)
        status = check_recursion(grid, culprit, error);
    if (!status && grid->type == RANKFS_INT64)
        status = check_int64(grid, culprit, error);
    if (!status)
        status = check_answers(grid, culprit, error);
    for (size_t g = 0; !status && grid->sparse && g < grid->group_count; g++)
        status = blame_group(g, check_sparse(grid_group(grid, g), culprit, error), error);
    return status;
}

static bool may_be_long(const struct rankfs_group *group)
{
    const bool is_even = !group->points && (group->power == 0 || group->power == 1) &&
                         group->spacing != RANKFS_SPACING_CHEBYSHEV && !group->log_axis;

    return is_even && (group->depth == 1 || group->ordered) && !group->has_sum && !group->repeats &&
           !group->halvings && group->lead == RANKFS_LEAD_FREE;
}

int group_check_shape(const struct rankfs_group *group, const char **culprit,
                      struct rankfs_error *error)
{
    if (!group->columns)
        return blame(culprit, NULL, error, "it needs `columns` or `points`");
    if (!group->depth)
        return blame(culprit, NULL, error, "it needs `depth`");
    if (group->columns < 2 || group->columns > RANKFS_MAX_LONG_COLUMNS)
        return blame(culprit, "columns", error, "`columns` is 2 to 2^32");
    if (group->columns > RANKFS_MAX_COLUMNS && !may_be_long(group))
        return blame(culprit, "columns", error,
                     "`columns` is 2 to %d. Only an evenly spaced axis of one argument, or of "
                     "`ordered` ones, can have more, and then no `sum`, `repeats`, `lead` or "
                     "`halve_at`",
                     RANKFS_MAX_COLUMNS);
    if (group->depth > RANKFS_MAX_DEPTH)
        return blame(culprit, "depth", error, "`depth` is 1 to %d", RANKFS_MAX_DEPTH);
    if (group->repeats && group->repeats < divide_up(group->depth, group->columns))
        return blame(culprit, "repeats", error,
                     "%zu columns, at most %zu of each, cannot make a key of depth %zu: raise "
                     "`repeats`, or lower `depth`",
                     group->columns, group->repeats, group->depth);
    for (size_t h = 0; h < group->halvings; h++)
        if (group->halve_at[h] < 1 || group->halve_at[h] > group->depth)
            return blame(culprit, "halve_at", error,
                         "`halve_at` takes depths from 1 to %zu, not %zu", group->depth,
                         group->halve_at[h]);
    return 0;
}
