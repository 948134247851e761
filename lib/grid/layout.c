#include "lib/grid/layout.h"

#include <math.h>

#include "lib/base/hash.h"
#include "lib/base/names.h"
#include "lib/base/type.h"
#include "lib/base/util.h"

/* Takes a group whose pointers are the grid's, and leaves it with its own. */
static int own_group(struct rankfs_group *described, struct axis *axis, size_t place,
                     struct rankfs_error *error)
{
    const size_t size = described->halvings * sizeof *described->halve_at;
    int status = axis_init(axis, described, error);
    size_t *halve_at = size ? malloc(size) : NULL;

    described->halve_at = halve_at ? memcpy(halve_at, described->halve_at, size) : NULL;
    described->name = described->name ? strdup(described->name) : format_string("%zu", place + 1);
    described->points = axis->points;
    return !status && (!described->name || (size && !halve_at)) ? fail_memory(error) : status;
}

/* Shares of a whole, which can be interpolated: in order, on an even axis from 0 to their sum. */
static bool is_mixture(const struct rankfs_group *group, const struct axis *axis)
{
    return group->ordered && !group->repeats && axis->even_scale && group->range[0] == 0 &&
           group->range[1] > 0 && group->range[1] == group->sum[1];
}

static int add_group(struct layout *layout, const struct rankfs_grid *grid, const char **culprit,
                     struct rankfs_error *error)
{
    const size_t g = layout->group_count;
    struct rankfs_group described = grid_group(grid, g);
    struct group *group = &layout->groups[g];
    const size_t first = g ? group[-1].first + group[-1].depth : 0;
    int status = group_check_shape(&described, culprit, error);

    if (status)
        return status;
    if (first + described.depth > RANKFS_MAX_DEPTH)
        return blame(culprit, "depth", error, "the groups' depths add up to at most %d",
                     RANKFS_MAX_DEPTH);
    *group = (struct group){
        .first = first,
        .depth = described.depth,
        .lead = described.lead,
        .tail = described.tail,
        .one_of_several = grid->group_count > 1,
        .has_default_range = !grid->function && !described.points && described.range[0] == 0 &&
                             described.range[1] == 1,
        .listed = described.points != NULL,
        .pinned = described.lead != RANKFS_LEAD_FREE,
        .halved = described.halvings && described.columns > 2,
        .ordered = described.ordered,
        .on_grid = described.method == RANKFS_ONGRID,
        .repeats = described.repeats,
        .has_sum = described.has_sum,
        .sum = {described.sum[0] + 0.0, described.sum[1] + 0.0},
    };
    *culprit = described.power && !described.points ? "spacing" : range_key(&described);
    status = own_group(&described, &group->axis, g, error);
    group->name = described.name;
    if (described.has_sum && !is_mixture(&described, &group->axis)) {
        described.method = RANKFS_ONGRID;
        group->on_grid = true;
    }
    if (!status && described.log_axis && !group->on_grid) {
        layout->has_logarithms = true;
        status = axis_init_logarithms(&group->logarithms, &group->axis, error);
    }
    if (!status && grid->sparse && !group->on_grid && !described.has_sum &&
        described.depth > group->pinned)
        status = axis_nest(&group->axis, &described, error);
    layout->described[layout->group_count++] = described;
    return status;
}

static void list_positions(struct layout *layout)
{
    for (size_t g = 0; g < layout->group_count; g++) {
        struct group *group = &layout->groups[g];

        layout->longest_axis = MAX(layout->longest_axis, group->axis.columns);
        group->rule = layout->index.positions[group->first].rule;
        for (size_t i = 0; i < group->depth; i++) {
            layout->group_of[group->first + i] = g;
            if (i == 0 || group->ordered)
                layout->runs[layout->run_count++] =
                    (struct run){group, group->first + i, group->ordered ? 1 : group->depth};
            if (!group->on_grid && i >= group->pinned)
                layout->movers[layout->mover_count++] = group->first + i;
        }
    }
}

static int add_groups(struct layout *layout, const struct rankfs_grid *grid, const char **culprit,
                      struct rankfs_error *error)
{
    const size_t count = grid->group_count;
    int status = 0;

    layout->groups = calloc(count, sizeof *layout->groups);
    layout->described = calloc(count, sizeof *layout->described);
    if (!layout->groups || !layout->described)
        return fail_memory(error);
    for (size_t g = 0; !status && g < count; g++)
        status = blame_group(g, add_group(layout, grid, culprit, error), error);
    if (status)
        return status;
    status = index_init(&layout->index, layout->described, count, grid->sparse, error);
    *culprit = status == -EINVAL ? "sum" : "depth";
    if (status)
        return status == -EINVAL && error ? blame_group(error->row, status, error) : status;
    layout->runs = calloc(layout->index.depth, sizeof *layout->runs);
    if (!layout->runs)
        return fail_memory(error);
    list_positions(layout);
    return 0;
}

static bool list_moves(struct layout *layout)
{
    const size_t depth = layout->outputs;

    layout->moves = calloc(depth * depth, roundup(depth, 8));
    for (size_t from = 0; layout->moves && from < depth; from++)
        for (size_t to = 0; to < depth; to++) {
            uint8_t *slots = (uint8_t *)layout_moves(layout, from, to);

            for (size_t i = 0; i < depth; i++)
                slots[i] = i == from ? to : i - (from < i && i <= to) + (to <= i && i < from);
        }
    return layout->moves;
}

static uint64_t hash_spacing(uint64_t hash, const struct rankfs_group *group)
{
    const double recipe[] = {group->range[0] + 0.0, group->range[1] + 0.0,
                             group->power ? group->power : 1};
    const uint64_t curve[] = {group->spacing == RANKFS_SPACING_CHEBYSHEV, group->log_axis != 0};

    hash = hash_number(hash_bytes(hash, recipe, sizeof recipe), group->columns);
    return group_is_curved(group) ? hash_bytes(hash, curve, sizeof curve) : hash;
}

/* docs/store-format.md specifies this, and stores depend on it. */
static uint64_t fingerprint(const struct layout *layout, bool by_spacing)
{
    uint64_t hash = hash_number(hash_text(0, type_dtype(layout->type)), layout->outputs);

    for (size_t r = 0; r < layout->run_count; r++) {
        const struct run *run = &layout->runs[r];
        const size_t g = layout->group_of[run->first];
        const struct group *group = &layout->groups[g];
        uint32_t strides[RANKFS_MAX_DEPTH];

        for (size_t i = 0; i < run->depth; i++)
            strides[i] = layout->index.positions[run->first + i].stride;
        hash = hash_bytes(hash_number(hash, group->pinned), strides, run->depth * sizeof *strides);
        hash = !group->axis.points || (by_spacing && !group->listed)
                   ? hash_spacing(hash, &layout->described[g])
                   : hash_bytes(hash, group->axis.points, group->axis.columns * sizeof(double));
        if (group->repeats && group->repeats < run->depth)
            hash = hash_number(hash, group->repeats);
        if (group->rule && run->first + run->depth == group->first + group->depth) {
            const uint64_t rule[] = {group->depth, group->ordered && group->repeats, group->has_sum,
                                     group->rule->low, group->rule->high};

            hash = hash_bytes(hash, rule, sizeof rule);
        }
    }
    for (size_t m = 0; layout->index.sparse && m < layout->mover_count; m++)
        hash = hash_number(hash_text(hash, "sparse"), layout->movers[m]);
    return hash;
}

static enum rankfs_method default_method(const struct layout *layout)
{
    enum rankfs_method method = RANKFS_ONGRID;

    for (size_t g = 0; !type_is_integer(layout->type) && g < layout->group_count; g++)
        if (!layout->groups[g].on_grid && method != RANKFS_NEAREST)
            method = layout->described[g].halvings ? RANKFS_NEAREST : RANKFS_LINEAR;
    return method;
}

int layout_init(struct layout *layout, const struct rankfs_grid *grid, const char **culprit,
                struct rankfs_error *error)
{
    const bool bounded = grid_has_bounds(grid);

    *layout = (struct layout){
        .type = grid->type,
        .each = grid->outputs == RANKFS_EACH,
        .restore = grid->restore,
        .log_values = grid->log_values,
        .tolerance = grid->tolerance,
        .bounded = bounded,
        .bounds = {bounded ? grid->bounds[0] : -INFINITY, bounded ? grid->bounds[1] : INFINITY},
        .cut_value = grid->function ? 0 : NAN,
    };
    int status = add_groups(layout, grid, culprit, error);
    if (status)
        return status;

    const size_t depth = layout->index.depth;
    layout->method = grid->method ? grid->method : default_method(layout);
    layout->outputs = layout->each ? depth : grid->outputs;
    layout->entry_size = layout->outputs * type_size(grid->type);
    layout->longest = grid->function ? RANKFS_MAX_LENGTH : MAX(grid->longest, depth);
    if (grid->longest && grid->longest < depth)
        return blame(culprit, "longest", error, "`longest` cannot be less than the depth, %zu",
                     depth);
    if (layout->index.entries > RANKFS_MAX_BYTES / layout->entry_size)
        return blame(culprit, "outputs", error, "the table would have more than 2^62 bytes");
    if (layout->each && !list_moves(layout))
        return fail_memory(error);
    layout->fingerprint = fingerprint(layout, false);
    layout->recipe = fingerprint(layout, true);
    *culprit = "method";
    return layout_check_method(layout, layout->method, error);
}

void layout_free(struct layout *layout)
{
    for (size_t g = 0; g < layout->group_count; g++) {
        axis_free(&layout->groups[g].axis);
        axis_free(&layout->groups[g].logarithms);
        free((void *)layout->described[g].name);
        free((void *)layout->described[g].halve_at);
    }
    free(layout->groups);
    free(layout->described);
    free(layout->runs);
    free(layout->moves);
    index_free(&layout->index);
    *layout = (struct layout){0};
}

int layout_check_method(const struct layout *layout, enum rankfs_method method,
                        struct rankfs_error *error)
{
    if ((unsigned)method > RANKFS_CHEBYSHEV)
        return fail(error, EINVAL, "%d is no method", (int)method);
    if (layout->index.sparse && method && method != RANKFS_CHEBYSHEV && method != RANKFS_EXACT)
        return fail(error, EINVAL, "`%s` needs keys that `sparse` leaves out: use `chebyshev`",
                    method_names[method]);
    if (method != RANKFS_LINEAR && method != RANKFS_QUADRATIC && !method_is_smooth(method))
        return 0;
    if (layout->type == RANKFS_INT64)
        return fail(error, EINVAL,
                    "interpolating would round the values of `type = int64`: use `ongrid` or "
                    "`nearest`, or set `type = float64`");
    if (layout->each && method_is_smooth(method))
        return fail(error, EINVAL,
                    "`%s` needs outputs that stay put when arguments are swapped, and those of "
                    "`outputs = each` move: use `quadratic`, or tabulate one output",
                    method_names[method]);
    for (const struct group *group = layout->groups; group <= last_group(layout); group++) {
        if (group->rule && !group->on_grid && method != RANKFS_LINEAR)
            return fail(error, EINVAL, "`%s` needs keys that `sum` leaves out: use `linear`",
                        method_names[method]);
        if (group->halved && !group->on_grid)
            return fail(error, EINVAL, "`%s` needs keys that `halve_at` leaves out: use `nearest`",
                        method_names[method]);
    }
    return 0;
}

bool layout_possible(const struct layout *layout, const double *points)
{
    const struct index *index = &layout->index;

    for (size_t i = 0; index->limited && i < index->depth; i++)
        if (index->positions[i].repeats && points[i] == points[i - index->positions[i].repeats])
            return false;
    return true;
}

void layout_sort_movers(const struct layout *layout, double *row)
{
    for (size_t m = 0; m < layout->mover_count; m++) {
        size_t at = layout->movers[m];
        const struct group *group = layout_group_at(layout, at);
        const double sign = group->axis.sign, argument = row[at];

        for (; !group->ordered && at > group->first && sign * row[at - 1] > sign * argument; at--)
            row[at] = row[at - 1];
        row[at] = argument;
    }
}

void layout_row(const struct layout *layout, const uint32_t *key, double *row)
{
    for (size_t i = 0; i < layout->index.depth; i++)
        row[i] = layout_point(layout, i, key[i]);
    if (layout->index.sparse)
        layout_sort_movers(layout, row);
}

uint64_t layout_hash_answering(uint64_t hash, const struct layout *layout, bool recursive)
{
    if (!recursive)
        return hash;
    hash = hash_number(hash, layout->method);
    hash = hash_number(hash, layout->restore);
    hash = hash_number(hash, layout->each);
    if (layout->bounded)
        hash = hash_bytes(hash, layout->bounds, sizeof layout->bounds);
    for (size_t g = 0; g < layout->group_count; g++) {
        hash = hash_number(hash, layout->groups[g].lead);
        hash = hash_number(hash, layout->groups[g].tail);
        hash = hash_number(hash, layout->groups[g].on_grid);
    }
    for (size_t g = 0; g < layout->group_count; g++)
        if (layout->groups[g].logarithms.columns)
            hash = hash_number(hash_text(hash, "log_axis"), g);
    if (layout->log_values)
        hash = hash_text(hash, "log_values");
    return hash;
}
