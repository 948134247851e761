#include "lib/grid/rows.h"

#include <stdio.h>

#include "lib/base/number.h"

/* Passes `status` on, and where there are several groups, says which one it is about. */
static int in_group(const struct group *group, int status, struct rankfs_error *error)
{
    if (group->one_of_several)
        error_prefix(error, "in the group `%s`: ", group->name);
    return status;
}

/* How many of a row's arguments belong to the group `g`. */
static size_t part_of(const struct layout *layout, const struct rows *rows, size_t g)
{
    const struct group *group = &layout->groups[g];

    if (rows->parts)
        return rows->parts[g];
    return g + 1 < layout->group_count ? group->depth
                                       : rows->length - MIN(group->first, rows->length);
}

/* Suggests `tail = pad` only for groups that it suits, because it cuts long rows silently. */
static int refuse_length(const struct group *group, size_t part, struct rankfs_error *error)
{
    const bool suits_padding = group->depth > 1 && !group->ordered && !group->has_sum;
    const char *cure = "";

    if (suits_padding)
        cure = ". A configuration with `tail = pad` fills a short row with the last point, "
               "and drops from a long one the arguments that are closest to that point";
    else if (group->depth == 1 && !group->one_of_several)
        cure = ". Give each argument a row of its own";
    return fail(error, EDOM, "%zu argument%s, where %s has exactly %zu, the `depth`%s", part,
                part == 1 ? "" : "s", group->one_of_several ? "the group" : "a row", group->depth,
                cure);
}

static int check_part(const struct group *group, size_t part, struct rankfs_error *error)
{
    if (group->tail == RANKFS_TAIL_STRICT && part != group->depth)
        return refuse_length(group, part, error);
    if (group->ordered && part > group->depth)
        return fail(error, EDOM, "%zu arguments, where `ordered` has places for %zu", part,
                    group->depth);
    if (group->has_sum && part > group->depth)
        return fail(error, EDOM, "%zu arguments, where the `sum` is of at most %zu, the `depth`",
                    part, group->depth);
    if (group->pinned && !part)
        return fail(error, EDOM, "no argument, where `lead` needs one");
    return 0;
}

/* Checks a row's length, and records how many of its arguments each run gets. */
static int share_out(struct intake *intake, const struct layout *layout, const struct rows *rows,
                     struct rankfs_error *error)
{
    const struct group *last = &layout->groups[layout->group_count - 1];
    size_t *given = intake->given, total = 0;

    if (!rows->length || rows->length > RANKFS_MAX_LENGTH)
        return fail(error, EINVAL, "a row has 1 to %d arguments, not %zu", RANKFS_MAX_LENGTH,
                    rows->length);
    if (!rows->parts && rows->length < last->first)
        return fail(error, EDOM, "%zu argument%s, where the groups before `%s` take %zu",
                    rows->length, rows->length == 1 ? "" : "s", last->name, last->first);
    if (!rows->parts && last->one_of_several && last->tail == RANKFS_TAIL_STRICT &&
        rows->length != layout->index.depth)
        return fail(error, EDOM, "%zu arguments, where the groups take exactly %zu in all",
                    rows->length, layout->index.depth);
    for (const struct group *group = layout->groups; group <= last; group++) {
        const size_t part = part_of(layout, rows, group - layout->groups);
        const int status = check_part(group, part, error);

        if (status)
            return in_group(group, status, error);
        if (!group->ordered)
            *given++ = part;
        for (size_t i = 0; group->ordered && i < group->depth; i++)
            *given++ = i < part;
        total += part;
    }
    return total == rows->length ? 0
                                 : fail(error, EINVAL, "the groups' parts do not make up the row");
}

size_t rows_width(const struct layout *layout, const struct rows *rows)
{
    const size_t g = layout->group_count - 1;

    return MIN(MAX(layout->groups[g].first + part_of(layout, rows, g), layout->index.depth),
               layout->longest);
}

int intake_init(struct intake *intake, struct arena *arena, const struct layout *layout,
                const struct rows *rows, size_t width, size_t tile, struct rankfs_error *error)
{
    const size_t lanes = kernels()->lanes, stride = rows->length + width;
    /* A single run has little work to share among rows, so it does better with smaller bundles. */
    const size_t usual = layout->run_count > 1 ? KERNEL_MOST_BUNDLE : KERNEL_MOST_BUNDLE / 2;
    const size_t most = stride > RANKFS_MAX_DEPTH ? lanes : usual;
    const size_t bundle = MIN((tile + lanes - 1) & -lanes, most);
    const size_t scratch = bundle * stride * sizeof(double);
    const size_t column = roundup(tile, KERNEL_MAX_LANES) * sizeof(double);
    int status = share_out(intake, layout, rows, error);

    if (status)
        return status;
    intake->count = MIN(rows->count, tile);
    intake->length = rows->length;
    intake->arguments = rows->arguments;
    intake->width = width;
    intake->bundle = MAX(bundle, lanes);
    intake->stride = stride;
    intake->sorted = arena_take(arena, scratch);
    intake->raw = layout->run_count > 1 ? arena_take(arena, scratch) : NULL;
    intake->unsorted = layout->each ? arena_take(arena, scratch) : NULL;
    intake->places = layout->each ? arena_take(arena, width * column) : NULL;
    intake->leads = layout->restore ? arena_take(arena, column) : NULL;
    return arena->failed ? fail_memory(error) : 0;
}

static int refuse_sum(const struct group *group, double sum, struct rankfs_error *error)
{
    const double far = axis_end(&group->axis, true);
    char padding[80 + NUMBER_SIZE] = "";

    if (group->tail == RANKFS_TAIL_PAD && far != 0)
        snprintf(
            padding, sizeof padding,
            ". `tail = pad` fills a short row with the last point, %s, which counts in the sum",
            number_text(far).text);
    if (group->sum[0] == group->sum[1])
        return fail(error, EDOM, "the arguments add up to %.12g, and `sum` is %s%s", sum,
                    number_text(group->sum[0]).text, padding);
    return fail(error, EDOM, "the arguments add up to %.12g, and `sum` is from %s to %s%s", sum,
                number_text(group->sum[0]).text, number_text(group->sum[1]).text, padding);
}

static int refuse_off_grid(const struct group *group, double argument, const char *shifted,
                           struct rankfs_error *error)
{
    const struct axis *axis = &group->axis;
    size_t before = 0, after = axis->columns - 1;

    /* Which points are kept depends on the argument's position, and a fault does not have that. */
    if (group->halved)
        return fail(error, EDOM,
                    "the argument %s%s is off the grid: it is no point kept at its depth",
                    number_text(argument).text, shifted);
    while (after - before > 1) {
        const size_t middle = before + (after - before) / 2;

        if (axis_point(axis, middle) * axis->sign <= argument * axis->sign)
            before = middle;
        else
            after = middle;
    }
    return fail(error, EDOM, "the argument %s%s is off the grid: the nearest points are %s and %s",
                number_text(argument).text, shifted, number_text(axis_point(axis, before)).text,
                number_text(axis_point(axis, after)).text);
}

/* Tells the user why a message quotes another number than the one that they gave. */
static const char *shift_remark(enum rankfs_lead lead)
{
    if (lead == RANKFS_LEAD_SUBTRACT)
        return " (less the leading one)";
    if (lead == RANKFS_LEAD_DIVIDE)
        return " (over the leading one)";
    return "";
}

static int explain(struct fault fault, struct rankfs_error *error)
{
    const struct group *group = fault.group;
    const struct number_text argument = number_text(fault.argument + 0.0);
    const struct number_text near = number_text(axis_end(&group->axis, false));
    const struct number_text far = number_text(axis_end(&group->axis, true));
    const char *shifted = shift_remark(group->lead);
    const char *cure = group->has_default_range
                           ? ". The axis runs from 0 to 1 unless `range` or `points` gives another"
                           : "";

    switch (fault.kind) {
    case FAULT_NAN:
        return fail(error, EINVAL, "an argument is NaN");
    case FAULT_BAD_LEAD:
        return fail(error, EDOM, "the leading argument is %s, and must be finite%s", argument.text,
                    group->lead == RANKFS_LEAD_DIVIDE ? " and positive" : "");
    case FAULT_NOT_PINNED:
        return fail(error, EDOM,
                    "the leading argument is %s, and `lead = pinned` needs it to be %s",
                    argument.text, near.text);
    case FAULT_PAST_NEAR:
        return fail(error, EDOM, "the argument %s is outside the range %s to %s%s", argument.text,
                    near.text, far.text, cure);
    case FAULT_PAST_FAR:
        return fail(error, EDOM, "the argument %s%s is outside the range %s to %s%s", argument.text,
                    shifted, near.text, far.text, cure);
    case FAULT_SUM:
        return refuse_sum(group, fault.argument, error);
    case FAULT_REPEATED:
        return fail(error, EDOM, "the argument %s%s comes more often than `repeats = %zu` allows",
                    argument.text, shifted, group->repeats);
    default:
        return refuse_off_grid(group, fault.argument + 0.0, shifted, error);
    }
}

int intake_verdict(struct fault fault, struct rankfs_error *error)
{
    return fault.kind
               ? error_at_row(error, in_group(fault.group, explain(fault, error), error), fault.row)
               : 0;
}

int intake_sort(const struct intake *intake, const struct layout *layout, double *sorted,
                struct rankfs_error *error)
{
    return intake_verdict(kernels()->arguments(layout, intake, sorted), error);
}

int rows_sort(const struct layout *layout, const struct rows *rows, double *sorted, size_t width,
              struct rankfs_error *error)
{
    ARENA(arena);
    struct intake intake;
    int status = intake_init(&intake, &arena, layout, rows, width, rows->count, error);

    return status ? status : intake_sort(&intake, layout, sorted, error);
}

static void restore(const struct intake *intake, enum rankfs_lead lead, size_t outputs,
                    double *values)
{
    for (size_t row = 0; row < intake->count; row++, values += outputs)
        for (size_t k = 0; k < outputs; k++)
            values[k] = lead == RANKFS_LEAD_SUBTRACT ? values[k] + intake->leads[row]
                                                     : values[k] * intake->leads[row];
}

static void hold_within(const double bounds[2], size_t count, double *restrict values)
{
    for (size_t i = 0; i < count; i++)
        values[i] = within(bounds, values[i]);
}

/* Under `outputs = each`, puts the values back in the order of the caller's arguments. */
static void unsort(const struct intake *intake, double cut_value, const double *values,
                   double *answers)
{
    const size_t lanes = kernels()->lanes, width = intake->width, length = intake->length,
                 count = intake->count;
    size_t kept = 0;

    for (size_t i = 0; i < width; i++)
        kept += intake_place(intake, lanes, 0, i) >= 0;
    for (size_t i = 0; kept < length && i < count * length; i++)
        answers[i] = cut_value;
    for (size_t row = 0; row < count; row++, values += width, answers += length) {
        const int64_t *place = intake->places + (row & -lanes) * width + (row & (lanes - 1));

#pragma GCC unroll 4
        for (size_t i = 0; i < width; i++, place += lanes)
            if (*place >= 0)
                answers[*place] = values[i];
    }
}

void intake_answer(const struct intake *intake, const struct layout *layout, bool interpolated,
                   double *values, double *answers)
{
    const size_t outputs = layout_answers(layout, intake->width);

    if (layout->restore)
        restore(intake, layout->groups->lead, outputs, values);
    if (layout->bounded && interpolated)
        hold_within(layout->bounds, intake->count * outputs, values);
    if (layout->each && intake->count)
        unsort(intake, layout->cut_value, values, answers);
}
