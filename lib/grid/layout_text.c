#include "lib/grid/layout_text.h"

#include <math.h>
#include <string.h>

#include "lib/base/json.h"
#include "lib/base/names.h"
#include "lib/base/util.h"

enum {
    LAYOUT_FORMAT = 1,
    MOST_POINTS = 1 << 20, /* in all the groups, so that a few bytes cannot ask for gigabytes */
};

static json_t *numbers_to_json(const double *numbers, size_t count)
{
    json_t *array = json_array();

    for (size_t i = 0; i < count; i++) /* JSON has no infinity */
        json_array_append_new(array, isfinite(numbers[i]) ? json_real(numbers[i]) : json_null());
    return array;
}

static json_t *name_to_json(const char *name)
{
    char text[RANKFS_MAX_NAME + 1];

    snprintf(text, sizeof text, "%s", name);
    make_printable(text);
    return json_string(text);
}

static json_t *group_to_json(const struct group *group, const struct rankfs_group *described)
{
    json_t *halve_at = json_array();

    for (size_t h = 0; h < described->halvings; h++)
        json_array_append_new(halve_at, json_integer((json_int_t)described->halve_at[h]));
    json_t *object = json_pack(
        "{so sI sI ss ss sb sI sb so}", "name", name_to_json(group->name), "columns",
        (json_int_t)described->columns, "depth", (json_int_t)group->depth, "lead",
        lead_names[group->lead], "tail", tail_names[group->tail], "ordered", group->ordered,
        "repeats", (json_int_t)group->repeats, "ongrid", group->on_grid, "halve_at", halve_at);

    if (group->has_sum)
        json_object_set_new(object, "sum", numbers_to_json(group->sum, 2));
    if (described->spacing == RANKFS_SPACING_CHEBYSHEV)
        json_object_set_new(object, "chebyshev", json_true());
    if (described->log_axis)
        json_object_set_new(object, "log_axis", json_true());
    if (group->listed) {
        json_object_set_new(object, "points",
                            numbers_to_json(described->points, described->columns));
    } else {
        json_object_set_new(object, "range", numbers_to_json(described->range, 2));
        json_object_set_new(object, "power", json_real(described->power ? described->power : 1));
    }
    return object;
}

char *layout_format(const struct layout *layout, const char *name, bool recursive, const char *note,
                    const char *errors)
{
    json_t *groups = json_array();

    for (size_t g = 0; g < layout->group_count; g++)
        json_array_append_new(groups, group_to_json(&layout->groups[g], &layout->described[g]));
    json_auto_t *object =
        json_pack("{si so ss sI sb sb ss sb so sI sb so}", "format", LAYOUT_FORMAT, "name",
                  name_to_json(name), "type", type_names[layout->type], "outputs",
                  (json_int_t)layout->outputs, "each", layout->each, "cut_is_zero",
                  layout->cut_value == 0, "method", method_names[layout->method], "restore",
                  layout->restore, "bounds", numbers_to_json(layout->bounds, 2), "longest",
                  (json_int_t)layout->longest, "recursive", recursive, "groups", groups);

    if (layout->log_values)
        json_object_set_new(object, "log_values", json_true());
    if (layout->tolerance)
        json_object_set_new(object, "tolerance", json_real(layout->tolerance));
    if (layout->index.sparse)
        json_object_set_new(object, "sparse", json_true());
    if (errors && *errors)
        json_object_set_new(object, "errors", json_string(errors));
    if (note)
        json_object_set_new(object, "note", json_string(note));
    return json_seal(object);
}

static bool is_plain_name(const char *name)
{
    char copy[RANKFS_MAX_NAME + 1];

    snprintf(copy, sizeof copy, "%s", name);
    make_printable(copy);
    return strcmp(copy, name) == 0;
}

static bool is_between(json_int_t number, json_int_t least, json_int_t most)
{
    return number >= least && number <= most;
}

/* A null stands for an infinity: below zero in the first place, and above it in the second. */
static bool numbers_from_json(const json_t *array, double *numbers, size_t count)
{
    if (!json_is_array(array) || json_array_size(array) != count)
        return false;
    for (size_t i = 0; i < count; i++) {
        const json_t *number = json_array_get(array, i);

        if (json_is_number(number))
            numbers[i] = json_number_value(number);
        else if (json_is_null(number))
            numbers[i] = i ? INFINITY : -INFINITY;
        else
            return false;
    }
    return true;
}

static bool read_halvings(struct rankfs_group *group, const json_t *array)
{
    group->halvings = json_array_size(array);
    size_t *depths =
        group->halvings <= RANKFS_MAX_COLUMNS ? calloc(group->halvings + 1, sizeof *depths) : NULL;

    group->halve_at = depths;
    for (size_t h = 0; depths && h < group->halvings; h++)
        depths[h] = json_integer_value(json_array_get(array, h));
    return depths;
}

static bool read_points(struct rankfs_group *group, const json_t *array)
{
    double *points =
        json_array_size(array) == group->columns ? calloc(group->columns, sizeof *points) : NULL;

    group->points = points;
    return points && numbers_from_json(array, points, group->columns);
}

/* Only what is needed for safety is checked here. Opening the grid checks the rest. */
static bool group_from_json(struct rankfs_group *group, json_t *object)
{
    json_t *halve_at, *points = NULL, *range = NULL, *sum = NULL;
    json_int_t columns, depth, repeats;
    const char *lead, *tail;
    int ordered, on_grid, chebyshev = false, log_axis = false;

    group->size = sizeof *group;
    if (json_unpack(object, "{ss sI sI ss ss sb sI sb so s?o s?o s?F s?o s?b s?b !}", "name",
                    &group->name, "columns", &columns, "depth", &depth, "lead", &lead, "tail",
                    &tail, "ordered", &ordered, "repeats", &repeats, "ongrid", &on_grid, "halve_at",
                    &halve_at, "points", &points, "range", &range, "power", &group->power, "sum",
                    &sum, "chebyshev", &chebyshev, "log_axis", &log_axis))
        return false;
    group->columns = columns;
    group->depth = depth;
    group->lead = names_find(lead_names, lead);
    group->tail = names_find(tail_names, tail);
    group->ordered = ordered;
    group->repeats = repeats;
    group->method = on_grid ? RANKFS_ONGRID : RANKFS_DEFAULT;
    group->spacing = chebyshev ? RANKFS_SPACING_CHEBYSHEV : RANKFS_SPACING_POWER;
    if (chebyshev && group->power == 1)
        group->power = 0;
    group->log_axis = log_axis;
    group->has_sum = sum != NULL;
    if (sum && !numbers_from_json(sum, group->sum, 2))
        return false;
    if (!is_plain_name(group->name) || !is_between(columns, 2, RANKFS_MAX_LONG_COLUMNS) ||
        !is_between(depth, 1, RANKFS_MAX_DEPTH) || repeats < 0 || !read_halvings(group, halve_at))
        return false;
    return points ? read_points(group, points) : numbers_from_json(range, group->range, 2);
}

static bool groups_from_json(struct recorded_grid *recorded, const json_t *groups)
{
    const size_t count = json_array_size(groups);
    size_t points = 0;

    if (!count || count > RANKFS_MAX_DEPTH)
        return false;
    recorded->grid.groups = recorded->groups = calloc(count, sizeof *recorded->groups);
    if (!recorded->groups)
        return false;
    recorded->grid.group_count = count;
    for (size_t g = 0; g < count && points <= MOST_POINTS; g++) {
        if (!group_from_json(&recorded->groups[g], json_array_get(groups, g)))
            return false;
        if (recorded->groups[g].columns <= RANKFS_MAX_COLUMNS) /* a long axis lists none */
            points += recorded->groups[g].columns;
    }
    return points <= MOST_POINTS;
}

static bool grid_from_json(struct recorded_grid *recorded)
{
    struct rankfs_grid *grid = &recorded->grid;
    int format, each, cut_is_zero, restore, recursive, log_values = false, sparse = false;
    json_int_t outputs, longest;
    const char *type, *method;
    json_t *bounds, *groups;

    if (json_unpack(recorded->object, "{si ss ss sI sb sb ss sb so sI sb so s?b s?F s?s s?s s?b !}",
                    "format", &format, "name", &grid->name, "type", &type, "outputs", &outputs,
                    "each", &each, "cut_is_zero", &cut_is_zero, "method", &method, "restore",
                    &restore, "bounds", &bounds, "longest", &longest, "recursive", &recursive,
                    "groups", &groups, "log_values", &log_values, "tolerance", &grid->tolerance,
                    "note", &grid->note, "errors", &recorded->errors, "sparse", &sparse) ||
        !numbers_from_json(bounds, grid->bounds, 2))
        return false;
    if (grid->bounds[0] == -INFINITY && grid->bounds[1] == INFINITY)
        grid->bounds[0] = grid->bounds[1] = 0;
    grid->type = names_find(type_names, type);
    grid->method = names_find(method_names, method);
    grid->outputs = each ? RANKFS_EACH : (size_t)outputs;
    grid->has_type = true;
    grid->restore = restore;
    grid->log_values = log_values;
    grid->sparse = sparse;
    recorded->longest = longest;
    recorded->recursive = recursive;
    recorded->cut_is_zero = cut_is_zero;
    return format == LAYOUT_FORMAT && is_plain_name(grid->name) &&
           grid_check_name(grid->name, NULL) == 0 && is_between(outputs, 1, RANKFS_MAX_OUTPUTS) &&
           is_between(longest, 1, RANKFS_MAX_LENGTH) && groups_from_json(recorded, groups);
}

int layout_parse(struct recorded_grid *recorded, const char *text, struct rankfs_error *error)
{
    *recorded = (struct recorded_grid){
        .grid.size = sizeof recorded->grid,
        .object = json_unseal(text, strlen(text)),
    };
    if (!recorded->object)
        return fail(error, EIO, "the record of its grid is damaged");
    if (json_integer_value(json_object_get(recorded->object, "format")) > LAYOUT_FORMAT)
        return fail(error, ENOTSUP, "its grid needs a later release of rankfs");
    if (!grid_from_json(recorded))
        return fail(error, EIO,
                    "the record of its grid is not valid: it breaks a limit, or has a member that "
                    "this release of rankfs does not know");
    return 0;
}

void recorded_grid_free(struct recorded_grid *recorded)
{
    for (size_t g = 0; g < recorded->grid.group_count; g++) {
        free((void *)recorded->groups[g].points);
        free((void *)recorded->groups[g].halve_at);
    }
    free(recorded->groups);
    json_decref(recorded->object);
    *recorded = (struct recorded_grid){0};
}
