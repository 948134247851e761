#include "lib/table/order.h"

#include <math.h>
#include <string.h>

#include "lib/base/floating.h"
#include "lib/base/type.h"
#include "lib/table/key_text.h"

#define PRINTED_DIGITS 1e-5 /* relative, for a command that prints six */
#define CANCELLATION 1e-12  /* absolute, for a sum that is 0 in one order */

enum { ROWS_TRIED = 64 };

static bool is_tried(const struct layout *layout, uint64_t groups, size_t g)
{
    return g < 64 && groups >> g & 1 && layout->groups[g].depth > 1;
}

/* How many arguments differ from the one before, within those groups. */
static size_t variety_of(const struct layout *layout, uint64_t groups, const double *row)
{
    size_t variety = 0;

    for (size_t i = 1; i < layout->index.depth; i++)
        variety += is_tried(layout, groups, layout->group_of[i]) &&
                   layout->group_of[i] == layout->group_of[i - 1] && row[i] != row[i - 1];
    return variety;
}

/* It looks from the middle of the table on, since 0 and 1 often make a function symmetric. */
static bool choose_row(const struct rankfs_table *table, uint64_t groups, double *chosen)
{
    const struct layout *layout = &table->layout;
    const uint64_t entries = layout->index.entries, step = entries / ROWS_TRIED / 2 + 1;
    double row[RANKFS_MAX_DEPTH + SWEEP_SLACK];
    size_t most = 0;

    for (uint64_t i = 0; i < ROWS_TRIED; i++) {
        sweep_rows(&table->sweep, (entries / 2 + i * step) % entries, 1, row);
        const size_t variety = layout_possible(layout, row) ? variety_of(layout, groups, row) : 0;

        if (variety > most)
            memcpy(chosen, row, layout->index.depth * sizeof *row);
        most = MAX(most, variety);
    }
    return most;
}

/* Turns the first `span` arguments of each of those groups by one place. */
static void rotate(const struct layout *layout, uint64_t groups, size_t span, const double *row,
                   double *moved)
{
    for (size_t g = 0; g < layout->group_count; g++) {
        const struct group *group = &layout->groups[g];
        const size_t turned = is_tried(layout, groups, g) ? MIN(span, group->depth) : 0;

        for (size_t i = 0; i < group->depth; i++)
            moved[group->first + i] = row[group->first + (i < turned ? (i + 1) % turned : i)];
    }
}

static bool are_alike(enum rankfs_type type, double one, double other)
{
    const double a = carrier_nearest(type, one), b = carrier_nearest(type, other);
    const double difference = fabs(carrier_difference(type, one, other));

    if (a == floor(a) && b == floor(b) && fabs(a) < 0x1p53)
        return difference == 0;
    return difference == 0 || difference <= PRINTED_DIGITS * fmin(fabs(a), fabs(b)) + CANCELLATION;
}

int table_try_order(struct rankfs_table *table, uint64_t groups, struct rankfs_error *error)
{
    PLAIN_ARITHMETIC;
    const struct layout *layout = &table->layout;
    const size_t depth = layout->index.depth, outputs = layout->outputs;
    AUTO_FREE double *sorted = calloc(2 * (depth + outputs), sizeof *sorted);

    if (!sorted)
        return fail_memory(error);
    double *moved = sorted + depth, *first = moved + depth, *second = first + outputs;
    if (!choose_row(table, groups, sorted))
        return 0;
    /* A function that fails for the sorted row will say why when that is asked for. */
    if (function_compute(&table->function,
                         &(struct call){1, sorted, depth, outputs, .values = first}, error))
        return error->code == -EINTR ? -EINTR : 0;
    /* A distance between two pairs is blind to a whole turn, so a long row also has a short one. */
    const size_t spans[] = {depth, 3};
    bool is_symmetric = true;
    int status = 0;

    for (size_t s = 0; is_symmetric && s < (depth > 3 ? 2 : 1); s++) {
        rotate(layout, groups, spans[s], sorted, moved);
        status = function_compute(
            &table->function, &(struct call){1, moved, depth, outputs, .values = second}, error);
        is_symmetric = !status;
        for (size_t k = 0; is_symmetric && k < outputs; k++)
            is_symmetric = are_alike(layout->type, first[k], second[k]);
    }
    if (is_symmetric || status == -EINTR)
        return status;
    return fail(error, EINVAL,
                "the grid sorts its arguments, but the function answers `%s` and `%s` differently. "
                "Set `ordered = yes` if their order matters, or `ordered = no` if the function "
                "expects sorted rows or is random",
                arguments_text(sorted, depth).text, arguments_text(moved, depth).text);
}
