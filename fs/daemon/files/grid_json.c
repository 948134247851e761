/*
 * grid.json: all that a client needs in order to find an entry in `values`. It may have millions of
 * numbers, so it is printed directly and not built as a tree first.
 */
#include <inttypes.h>
#include <jansson.h>

#include "fs/daemon/files/files.h"
#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/base/type.h"

/*
 * A reader of format 1 sorts the whole key, and adds up the offsets of its columns. That is wrong
 * for an ordered group and for a set. It is right for any other limit on repeats, where an
 * impossible key has a blank entry of its own.
 */
static bool suits_format_1(const struct layout *layout)
{
    const struct group *group = layout->groups;

    return layout->group_count == 1 && layout->index.is_plain &&
           (group->depth == 1 || (!group->ordered && group->repeats != 1));
}

/* The lowest format that describes the grid. Format 2 needs a row of offsets for every position. */
static int format_of(const struct layout *layout)
{
    if (!layout->index.is_plain)
        return layout->index.sparse ? 4 : 3;
    return suits_format_1(layout) ? 1 : 2;
}

static bool has_offsets(const struct group *group)
{
    return !group->rule && group->axis.points;
}

static const char *truth(bool value)
{
    return value ? "true" : "false";
}

static bool print_name(const char *name, FILE *out)
{
    json_auto_t *string = json_string(name);

    fputs("\"name\": ", out);
    return json_dumpf(string, out, JSON_ENCODE_ANY) == 0;
}

static void print_points(const struct axis *axis, FILE *out)
{
    if (!axis->points) {
        fprintf(out, "\"points\": null, \"range\": [%s, %s]",
                number_text(axis_end(axis, false)).text, number_text(axis_end(axis, true)).text);
        return;
    }
    fputs("\"points\": [", out);
    for (size_t v = 0; v < axis->columns; v++)
        fprintf(out, "%s%s", v ? ", " : "", number_text(axis->points[v]).text);
    fputc(']', out);
}

/* The counts of keys under a `sum` may run to millions, so a reader works them out from these. */
static void print_sum(const struct group *group, FILE *out)
{
    const struct rule *rule = group->rule;

    fprintf(
        out, ",\n     \"sum\": [%s, %s], \"totals\": [%" PRIu64 ", %" PRIu64 "], \"weights\": [",
        number_text(group->sum[0]).text, number_text(group->sum[1]).text, rule->low, rule->high);
    for (size_t v = 0; v < rule->columns; v++)
        fprintf(out, "%s%" PRIu64, v ? ", " : "", rule->weights[v]);
    fputc(']', out);
}

/* What takes the place of a group's rows of offsets. */
static void print_counting(const struct layout *layout, const struct group *group, FILE *out)
{
    const struct position *last = &layout->index.positions[group->first + group->depth - 1];

    fprintf(out, ",\n     \"columns\": %zu, \"step\": %" PRIu64, group->axis.columns,
            group->rule ? group->rule->step : last->step);
    if (group->has_sum)
        print_sum(group, out);
}

static void print_budget(const struct sparse *sparse, FILE *out)
{
    fprintf(out, ",\n  \"budget\": %u,\n  \"sparse\": [", sparse->budget.limit);
    for (size_t m = 0; m < sparse->budget.depth; m++) {
        const struct budget_position *at = &sparse->budget.positions[m];

        fprintf(out,
                "%s\n    {\"position\": %u, \"follows\": %s, \"after\": %" PRIu64 ", \"costs\": [0",
                m ? "," : "", sparse->positions[m], truth(at->follows), sparse->slices_after[m]);
        for (size_t v = 1; v < at->columns; v++)
            fprintf(out, ", %u", at->costs[v]);
        fputs("]}", out);
    }
    fputs("\n  ]", out);
}

static bool print_groups(const struct layout *layout, FILE *out)
{
    fputs(",\n  \"groups\": [", out);
    for (size_t g = 0; g < layout->group_count; g++) {
        const struct group *group = &layout->groups[g];

        fprintf(out, "%s\n    {", g ? "," : "");
        if (!print_name(group->name, out))
            return false;
        fprintf(out,
                ", \"depth\": %zu, \"lead\": \"%s\", \"tail\": \"%s\", \"ordered\": %s, "
                "\"repeats\": %zu,\n     ",
                group->depth, lead_names[group->lead], tail_names[group->tail],
                truth(group->ordered), layout->described[g].repeats);
        if (layout->described[g].log_axis)
            fputs("\"log_axis\": true, ", out);
        print_points(&group->axis, out);
        if (!has_offsets(group))
            print_counting(layout, group, out);
        fputc('}', out);
    }
    fputs("\n  ]", out);
    return true;
}

/* A set lists its whole axis at each position. A reader need only check that no column repeats. */
static bool is_kept(const struct layout *layout, size_t position, size_t column)
{
    const struct group *group = layout_group_at(layout, position);

    return index_keeps(&layout->index, position, column) ||
           (group->repeats == 1 && !(group->pinned && position == group->first));
}

/* A row for each position: the offsets of all its columns, or else the columns that it keeps. */
static void print_rows(const struct layout *layout, const char *name, bool offsets, FILE *out)
{
    fprintf(out, ",\n  \"%s\": [", name);
    for (size_t i = 0; i < layout->index.depth; i++) {
        fprintf(out, "%s\n    ", i ? "," : "");
        if (!has_offsets(layout_group_at(layout, i))) {
            fputs("null", out);
            continue;
        }
        fputs("[0", out);
        for (size_t v = 1; v < layout_group_at(layout, i)->axis.columns; v++)
            if (offsets || is_kept(layout, i, v))
                fprintf(out, ", %" PRIu64, offsets ? index_offsets(&layout->index, i)[v] : v);
        fputc(']', out);
    }
    fputs("\n  ]", out);
}

static int print(const struct node *node, const struct request *request, FILE *out,
                 struct rankfs_error *error)
{
    const struct rankfs_shape *shape = &node->grid->table->shape;
    const struct layout *layout = &node->grid->table->layout;
    const double moved = store_error(node->grid->table->store);

    (void)request;
    fprintf(out, "{\n  \"format\": %d,\n  ", format_of(layout));
    if (!print_name(shape->name, out))
        return fail_memory(error);
    if (layout->group_count == 1)
        fprintf(out, ",\n  \"lead\": \"%s\",\n  \"tail\": \"%s\"", lead_names[shape->lead],
                tail_names[shape->tail]);
    else
        fputs(",\n  \"lead\": null,\n  \"tail\": null", out);
    fprintf(out,
            ",\n  \"method\": \"%s\",\n  \"depth\": %zu,\n  \"entries\": %" PRIu64
            ",\n  \"outputs\": %zu,\n  \"each\": %s,\n  \"restore\": %s,\n  \"dtype\": \"%s\"",
            method_names[shape->method], shape->depth, shape->entries, shape->outputs,
            truth(layout->each), truth(layout->restore), type_dtype(shape->type));
    if (moved)
        fprintf(out, ",\n  \"error\": %s", number_text(moved).text);
    if (layout->log_values)
        fputs(",\n  \"log_values\": true", out);
    if (layout->tolerance)
        fprintf(out, ",\n  \"tolerance\": %s", number_text(layout->tolerance).text);
    if (suits_format_1(layout)) {
        fprintf(out, ",\n  \"columns\": %zu,\n  ", shape->columns);
        print_points(&layout->groups->axis, out);
    }
    if (!print_groups(layout, out))
        return fail_memory(error);
    if (layout->index.sparse)
        print_budget(layout->index.sparse, out);
    print_rows(layout, "kept", false, out);
    print_rows(layout, "offsets", true, out);
    fputs("\n}\n", out);
    return 0;
}

const struct kind grid_json_file = {FILE_MODE, node_cache_text, .text = print};
