/* Dealing with a row's empty cells, and moving narrow floats onto their points. */
#include "fs/rows/row_arguments.h"

#include <math.h>

/* The furthest that a narrow float is moved to a point, as a share of the gap between points. */
#define MOST_SNAP 0.01

/* What `lead` does to a group's arguments, along its ascending axis. */
struct frame {
    double sign, shift, scale;
};

static size_t end_of(const struct layout *layout, const struct group *group, size_t length)
{
    return group == last_group(layout) ? length : MIN(length, group->first + group->depth);
}

static struct frame frame_of(const struct group *group, const double *arguments, size_t end)
{
    const double sign = group->axis.sign;
    double first = INFINITY;

    if (group->lead < RANKFS_LEAD_SUBTRACT)
        return (struct frame){sign, 0, 1};
    for (size_t i = group->first; i < end; i++)
        first = MIN(first, sign * arguments[i]);
    return group->lead == RANKFS_LEAD_SUBTRACT ? (struct frame){sign, first, 1}
                                               : (struct frame){sign, 0, sign * first};
}

static double on_axis(const struct frame *frame, double argument)
{
    return (frame->sign * argument - frame->shift) / frame->scale;
}

size_t row_count(const struct row *row)
{
    size_t count = 0;

    for (size_t i = 0; i < row->length; i++)
        count += !isnan(row->numbers[i]);
    return count;
}

static int refuse_gap(const struct group *group, const struct row *row, size_t cell,
                      struct rankfs_error *error)
{
    const bool is_na = row_gap(row, cell) == GAP_NA;

    if (row_gap(row, cell) == GAP_EMPTY)
        return fail(error, EINVAL,
                    "cell %zu is empty: fill it in, or leave its column out with --columns. Only "
                    "under `tail = pad` does it count as an absent argument",
                    cell + 1);
    return fail(error, EINVAL, "%s, in cell %zu. If that means an absent argument, %s --empty %s",
                is_na ? "`NA` is not a number" : "an argument is NaN", cell + 1,
                group->tail == RANKFS_TAIL_PAD ? "give" : "set `tail = pad`, and give",
                is_na ? "NA" : "nan");
}

/* R and NumPy pad ragged rows with NA and NaN. One that has a number after it is no padding. */
static int check_padding(struct reader *reader, const struct group *group, const struct row *row,
                         size_t end, struct rankfs_error *error)
{
    size_t filled = end;

    while (filled > group->first && isnan(row->numbers[filled - 1]))
        filled--;
    for (size_t i = group->first; i < end; i++) {
        if (!isnan(row->numbers[i]) || row_gap(row, i) == GAP_EMPTY)
            continue;
        if (i < filled || filled == group->first || group->tail != RANKFS_TAIL_PAD)
            return refuse_gap(group, row, i, error);
        reader_doubt(reader, row->line, DOUBT_PADDING);
    }
    return 0;
}

static int close_gaps(const struct group *group, struct row *row, struct rankfs_error *error)
{
    const size_t count = row_count(row);
    size_t first_gap = 0;

    while (!isnan(row->numbers[first_gap]))
        first_gap++;
    if (group->tail == RANKFS_TAIL_STRICT && count < group->depth)
        return refuse_gap(group, row, first_gap, error);
    for (size_t from = first_gap, to = first_gap; from < row->length; from++)
        if (!isnan(row->numbers[from]))
            row->numbers[to++] = row->numbers[from];
    row->length = count;
    return 0;
}

static int fill_gaps(const struct layout *layout, struct row *row, struct rankfs_error *error)
{
    const struct group *last = last_group(layout);
    const bool takes_more = last->tail == RANKFS_TAIL_PAD && !last->ordered && !last->has_sum;

    /* A line may end in a delimiter. */
    while (!takes_more && row->length > layout->index.depth && isnan(row->numbers[row->length - 1]))
        row->length--;
    for (size_t i = 0; i < row->length; i++) {
        const struct group *group = layout_group_at(layout, i);

        if (!isnan(row->numbers[i]))
            continue;
        if (group->tail != RANKFS_TAIL_PAD)
            return refuse_gap(group, row, i, error);
        row->numbers[i] = layout_absent(layout, i);
    }
    return 0;
}

static int settle_gaps(struct reader *reader, const struct layout *layout, struct row *row,
                       struct rankfs_error *error)
{
    for (const struct group *group = layout->groups; group <= last_group(layout); group++) {
        int status = check_padding(reader, group, row, end_of(layout, group, row->length), error);

        if (status)
            return status;
    }
    return places_are_free(layout) && row_count(row) ? close_gaps(layout->groups, row, error)
                                                     : fill_gaps(layout, row, error);
}

static double ascending_point(const struct axis *axis, size_t column)
{
    return axis->sign * axis_point(axis, column);
}

/*
 * Finds the interval of the axis that holds `place`. This runs for every number of a large array,
 * so the search has no branch to mispredict.
 */
static size_t find_cell(const struct axis *axis, double place)
{
    const double cells = (place - axis->near) * axis->even_scale;
    size_t cell = 0;

    if (cells > 0 && cells < (double)(axis->columns - 1))
        return (size_t)cells;
    for (size_t left = axis->columns - 1; left > 1; left -= left / 2)
        cell += ascending_point(axis, cell + left / 2) <= place ? left / 2 : 0;
    return cell;
}

static void snap_group(const struct group *group, double *restrict numbers, size_t end,
                       double rounding)
{
    const struct axis *axis = &group->axis;
    const struct frame frame = frame_of(group, numbers, end);
    /* The leading argument was rounded too. */
    const double share = group->lead == RANKFS_LEAD_DIVIDE ? 2 : 1;

    for (size_t i = group->first; axis->columns > 1 && frame.scale > 0 && i < end; i++) {
        const double place = on_axis(&frame, numbers[i]);
        const size_t cell = find_cell(axis, place);
        const double ends[] = {ascending_point(axis, cell), ascending_point(axis, cell + 1)};
        const double below = fabs(place - ends[0]), above = fabs(ends[1] - place);
        const double miss = below < above ? below : above;
        const double slack = rounding * (share * fabs(numbers[i]) + fabs(frame.shift));

        if (miss * frame.scale <= slack && miss > 0 && miss <= MOST_SNAP * (ends[1] - ends[0]))
            numbers[i] = frame.sign * (ends[above < below] * frame.scale + frame.shift);
    }
}

int row_arguments(struct reader *reader, const struct layout *layout, struct row *row,
                  struct rankfs_error *error)
{
    int status = row_count(row) < row->length ? settle_gaps(reader, layout, row, error) : 0;

    if (last_group(layout)->tail == RANKFS_TAIL_PAD)
        reader_allow_any_length(reader);
    if (status)
        return status;
    row->gaps = NULL;
    for (const struct group *group = layout->groups; row->rounding && group <= last_group(layout);
         group++)
        snap_group(group, row->numbers, end_of(layout, group, row->length), row->rounding);
    return 0;
}

bool arguments_lose(const struct layout *layout, const double *arguments, size_t length,
                    size_t width)
{
    const struct group *group = last_group(layout);

    if (length <= width)
        return false;
    const struct frame frame = frame_of(group, arguments, length);
    size_t needed = group->first;

    for (size_t i = group->first; i < length; i++)
        needed += on_axis(&frame, arguments[i]) < group->axis.far;
    return needed > width;
}

void arguments_order(const struct layout *layout, const double *arguments, size_t length,
                     size_t *order)
{
    for (size_t i = 0; i < length; i++) {
        const struct group *group = layout_group_at(layout, i);
        const double sign = group->axis.sign;
        size_t at = i;

        for (; !group->ordered && at > group->first &&
               sign * arguments[order[at - 1]] > sign * arguments[i];
             at--)
            order[at] = order[at - 1];
        order[at] = i;
    }
}
