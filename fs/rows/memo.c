/* Turning the rows or the array of an imported memo into entries. */
#include "fs/rows/memo.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "fs/rows/row_arguments.h"
#include "lib/base/number.h"
#include "lib/base/type.h"
#include "lib/grid/interpolate.h"

double memo_placeholder(const struct layout *layout)
{
    return type_is_integer(layout->type) ? 0 : NAN;
}

bool memo_is_placeholder(const struct layout *layout, const double *values)
{
    for (size_t k = 0; k < layout->outputs; k++)
        if (!isnan(values[k]) && values[k] != memo_placeholder(layout))
            return false;
    return true;
}

int memo_carry(const struct memo *memo, const struct row *row, size_t first, size_t count,
               double *values, struct rankfs_error *error)
{
    for (size_t k = 0; k < count; k++) {
        const long double whole =
            fabs(values[k]) >= 0x1p53 ? reader_whole(memo->reader, row, first + k) : 0;

        if (memo->layout->type != RANKFS_INT64) {
            if (whole && whole != values[k])
                reader_doubt(memo->reader, row->line, DOUBT_ROUNDED_WHOLE);
            continue;
        }
        int64_t integer = whole >= -0x1p63 && whole < 0x1p63 ? (int64_t)whole : 0;
        if (!integer && !int64_from_double(values[k], &integer))
            return fail(error, EINVAL, "the value is %s, %s", number_text(values[k]).text,
                        int64_objection(values[k]));
        values[k] = int64_to_carrier(integer);
    }
    return 0;
}

static int refuse_length(const struct layout *layout, size_t numbers, struct rankfs_error *error)
{
    const size_t depth = layout->index.depth, outputs = layout->outputs;

    return fail(error, EINVAL, "%zu number%s, where %zu argument%s and %zu value%s make %zu",
                numbers, numbers == 1 ? "" : "s", depth, depth > 1 ? "s" : "", outputs,
                outputs > 1 ? "s" : "", depth + outputs);
}

/* The values are the last cells, so a row that has lost one must not pass for a short row. */
static int count_values(const struct memo *memo, struct row *row, size_t *count,
                        struct rankfs_error *error)
{
    const struct layout *layout = memo->layout;
    const size_t full = layout->index.depth + layout->outputs, cells = row->length;
    size_t filled = cells;

    for (size_t i = 0; row->gaps && i < cells; i++)
        filled -= row->gaps[i] == GAP_EMPTY;
    while (row->length > full && row_gap(row, row->length - 1) == GAP_EMPTY)
        row->length--;
    if (row->length < cells && filled < full)
        return fail(error, EINVAL,
                    "a short row that ends in an empty cell is ambiguous: its value may "
                    "be missing. Put the value in the last column");

    *count = layout->each ? row->length / 2 : layout->outputs;
    const bool is_unpaired = layout->each && (row->length % 2 || row->length > full);
    const bool is_too_short = row->length < full && last_group(layout)->tail == RANKFS_TAIL_STRICT;
    if (row->length <= *count || is_unpaired || is_too_short)
        return refuse_length(layout, filled, error);
    /* Without --fill, the key that such a row was meant for would be missed. */
    if (row->length < full && memo->fill && reader_names(memo->reader) == full)
        return fail(error, EINVAL,
                    "this row has fewer cells than the header, so it may lack a value: leave "
                    "an empty cell for each absent argument");
    return 0;
}

static int take_values(const struct memo *memo, const struct row *row, size_t count, double *values,
                       bool *given, struct rankfs_error *error)
{
    const size_t first = row->length - count;

    for (size_t k = 0; k < count; k++) {
        const bool absent = memo->layout->each && isnan(row->numbers[k]);

        values[k] = row->numbers[first + k];
        given[k] = !(absent && isnan(values[k]));
        if (given[k] && row_gap(row, first + k))
            return fail(error, EINVAL,
                        "value %zu, in cell %zu, is %s: fill it in, with nan if it has none, or "
                        "delete the row and give --fill",
                        k + 1, first + k + 1, row_gap(row, first + k) == GAP_NA ? "`NA`" : "empty");
    }
    return 0;
}

/* A row has answers as `query` gives them, which is not how the table holds them. */
static int arrange_values(const struct memo *memo, const struct row *row, const size_t *order,
                          const double *values, const bool *given, struct memo_entry *entry,
                          struct rankfs_error *error)
{
    const struct layout *layout = memo->layout;
    const enum rankfs_lead lead = layout->restore ? layout->groups[0].lead : RANKFS_LEAD_FREE;
    const double scale = lead == RANKFS_LEAD_DIVIDE ? row->numbers[order[0]] : 1;

    entry->offset = lead == RANKFS_LEAD_SUBTRACT ? row->numbers[order[0]] : 0;
    for (size_t k = 0; k < layout->outputs; k++) {
        const size_t from = layout->each && k < row->length ? order[k] : k;

        if ((!layout->each || k < row->length) && given[from])
            entry->values[k] =
                layout->restore ? (values[from] - entry->offset) / scale : values[from];
        else if (memo->fill)
            entry->values[k] = *memo->fill;
        else
            return fail(
                error, EINVAL,
                "an absent argument counts as the last point, and needs a value too: give "
                "that point and its value in the row, or the value of them all with --fill");
    }
    return 0;
}

static bool breaks_repeats(const struct layout *layout, const struct row *row)
{
    for (size_t i = 0; i < row->length; i++) {
        const struct group *group = layout_group_at(layout, i);
        size_t times = 0;

        for (size_t k = group->first; k <= i; k++)
            times += row->numbers[k] == row->numbers[i];
        if (group->repeats && times > group->repeats)
            return true;
    }
    return false;
}

int memo_read_row(const struct memo *memo, struct row *row, struct memo_entry *entry,
                  struct rankfs_error *error)
{
    const struct layout *layout = memo->layout;
    double values[RANKFS_MAX_OUTPUTS];
    bool given[RANKFS_MAX_OUTPUTS];
    size_t order[RANKFS_MAX_DEPTH], count = 0;
    int status = count_values(memo, row, &count, error);

    if (!status)
        status = take_values(memo, row, count, values, given, error);
    if (status)
        return status;
    row->length -= count;
    const size_t first_value = row->length;
    status = row_arguments(memo->reader, layout, row, error);
    if (status)
        return status;
    if (row->length > layout->index.depth)
        return refuse_length(layout, row->length + count, error);

    const struct rows rows = {1, row->length, row->numbers, NULL};
    arguments_order(layout, row->numbers, row->length, order);
    status = lookup_ranks(layout, RANKFS_ONGRID, &rows, &entry->rank, error);
    if (status) {
        const bool is_impossible_key = count == layout->outputs &&
                                       memo_is_placeholder(layout, values) &&
                                       breaks_repeats(layout, row);
        return is_impossible_key ? 0 : status;
    }
    status = memo_carry(memo, row, first_value, count, values, error);
    if (!status)
        status = arrange_values(memo, row, order, values, given, entry, error);
    return status ? status : 1;
}

/* Ordered arguments make an ordinary array, with an axis for each, and one for several outputs. */
static bool shape_of_grid(const struct layout *layout, struct array_shape *shape)
{
    const size_t depth = layout->index.depth;

    if (depth >= ARRAY_MAX_DIMENSIONS || layout->index.sparse)
        return false;
    for (size_t i = 0; i < depth; i++) {
        const struct group *group = layout_group_at(layout, i);

        if (group->pinned || group->halved || group->rule || (group->depth > 1 && !group->ordered))
            return false;
        shape->sizes[i] = group->axis.columns;
    }
    shape->sizes[depth] = layout->outputs;
    shape->dimensions = depth + (layout->outputs > 1);
    return true;
}

/* `wanted` has the size of its outputs' axis even where there is one output, and no need of it. */
static bool has_shape(const struct array_shape *array, const struct array_shape *wanted,
                      size_t outputs)
{
    return (array->dimensions == wanted->dimensions ||
            (outputs == 1 && array->dimensions == wanted->dimensions + 1)) &&
           memcmp(array->sizes, wanted->sizes, array->dimensions * sizeof *array->sizes) == 0;
}

struct shape_text {
    char text[112];
};

/* As NumPy prints it. One that is too long is cut short. */
static struct shape_text shape_text(const struct array_shape *shape)
{
    struct shape_text out = {"("};

    for (size_t i = 0; i < shape->dimensions; i++)
        snprintf(strchr(out.text, '\0'), sizeof out.text - strlen(out.text), "%" PRIu64 "%s",
                 shape->sizes[i],
                 i + 1 < shape->dimensions ? ", "
                 : i                       ? ")"
                                           : ",)");
    return out;
}

int memo_check_array(const struct memo *memo, const struct array_shape *array, bool picked,
                     struct rankfs_error *error)
{
    const struct layout *layout = memo->layout;
    const size_t outputs = layout->outputs, full = layout->index.depth + outputs;
    const struct array_shape ranked = {1 + (outputs > 1),
                                       .sizes = {layout->index.entries, outputs}};
    struct array_shape grid;
    const bool ordered = shape_of_grid(layout, &grid);
    const bool as_grid = ordered && has_shape(array, &grid, outputs);
    const bool as_rows = array->dimensions <= 2 && (picked || array->width == full);

    if (picked && !as_rows)
        return fail(error, EINVAL,
                    "--columns and --skip are for rows, and the array has %zu dimensions",
                    array->dimensions);
    /* So few rows could not be the whole table, so only --fill leaves a doubt. */
    if (as_grid && as_rows && !picked && memo->fill)
        return fail(error, EINVAL,
                    "the array could be the grid's values or rows of arguments and values: leave "
                    "out --fill for the first, or give --columns 1- for the second");
    if (!picked && (as_grid || has_shape(array, &ranked, outputs)))
        return 1;
    if (as_rows)
        return 0;
    if (ordered)
        return fail(error, EINVAL,
                    "the array's shape is %s, and must be %s for the grid's values, %s for those "
                    "in rank order, or (N, %zu) for rows of arguments and values",
                    shape_text(array).text, shape_text(&grid).text, shape_text(&ranked).text, full);
    if (array->dimensions > 2)
        return fail(
            error, EINVAL,
            "the array has %zu dimensions, which suits only a grid of `ordered = yes` with "
            "no `sum` or `repeats`: save the values in rank order, or rows of arguments and values",
            array->dimensions);
    return fail(error, EINVAL,
                "the array has %" PRIu64 " rows of %zu, and the grid has %" PRIu64
                " entries of %zu. Rows with their arguments would have %zu numbers",
                array->rows, array->width, layout->index.entries, outputs, full);
}

uint64_t memo_array_rank(const struct memo *memo, const struct array_shape *array, uint64_t row)
{
    uint64_t in_order = array->by_columns ? 0 : row;

    for (size_t i = 0; array->by_columns && i < MAX(array->dimensions - 1, 1); i++) {
        in_order = in_order * array->sizes[i] + row % array->sizes[i];
        row /= array->sizes[i];
    }
    return in_order * (array->width / memo->layout->outputs);
}
