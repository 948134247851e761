#include "lib/grid/whole_rows.h"

#include <string.h>

bool whole_rows_suit(const struct layout *layout)
{
    const bool interpolates =
        layout->mover_count && layout->method != RANKFS_ONGRID && layout->method != RANKFS_NEAREST;
    /* At a key, `linear` gives the entry itself. */
    const bool gives_entry =
        layout->method == RANKFS_LINEAR && !layout->bounded && !layout->log_values;
    bool suits = (!interpolates || gives_entry) && !layout->each && !layout->index.halved;

    for (size_t g = 0; g < layout->group_count; g++) {
        const struct group *group = &layout->groups[g];

        suits &= group->axis.counts_by_one && !group->pinned && (group->rule || !group->repeats);
    }
    return suits;
}

/* Adding this to a small whole number leaves it in the low bits, and rounds any other number. */
#define SHIFT 0x1.8p52

/* An axis that counts by one, small enough to stay in registers. */
struct counting {
    double sign;
    double shift; /* takes the first point to SHIFT; exact, since that point is whole and small */
    uint64_t columns;
};

static inline struct counting counting_of(const struct group *group)
{
    return (struct counting){group->axis.sign, SHIFT - group->axis.near, group->axis.columns};
}

/* Returns false unless the argument is one of the axis's points. */
static inline bool find_column(struct counting axis, double argument, uint64_t *column)
{
    const double ascending = argument * axis.sign, shifted = ascending + axis.shift, zero = SHIFT;
    uint64_t bits, bits_of_zero;

    memcpy(&bits, &shifted, sizeof bits);
    memcpy(&bits_of_zero, &zero, sizeof bits_of_zero);
    *column = bits - bits_of_zero;
    return *column < axis.columns && shifted - axis.shift == ascending;
}

/* The rows of one call. Each function below adds one group's share to their ranks. */
struct ranking {
    size_t count, length;
    const double *arguments;
    uint64_t *ranks;
};

static bool add_ordered(const struct index *index, const struct group *group, struct ranking rows)
{
    const struct counting axis = counting_of(group);

    for (size_t i = group->first, end = i + group->depth; i < end; i++) {
        const uint64_t step = index_offset(index, i, 1);

        for (size_t row = 0; row < rows.count; row++) {
            uint64_t column;

            if (!find_column(axis, rows.arguments[row * rows.length + i], &column))
                return false;
            rows.ranks[row] += column * step;
        }
    }
    return true;
}

/* The index has an offset for each running total that is below its count of columns. */
static bool add_running_totals(const struct index *index, const struct group *group,
                               struct ranking rows)
{
    const struct counting axis = counting_of(group);
    const size_t first = group->first, end = first + group->depth, pitch = index->columns;
    const uint64_t low = group->rule->low, high = group->rule->high;

    for (size_t row = 0; row < rows.count; row++) {
        const uint64_t *offsets = index_offsets(index, first);
        uint64_t column, total = 0, share = 0;

        for (size_t i = first; i < end; i++, offsets += pitch) {
            if (!find_column(axis, rows.arguments[row * rows.length + i], &column))
                return false;
            total += column;
            if (total > high)
                return false;
            share += offsets[total];
        }
        if (total < low)
            return false;
        rows.ranks[row] += share;
    }
    return true;
}

/* Finds the group's columns in one row, and sorts them unless their order matters. */
static inline bool find_columns(const struct group *group, const double *arguments,
                                uint32_t *columns)
{
    const struct counting axis = counting_of(group);
    const bool sorts = !group->ordered;

    for (size_t i = 0, depth = group->depth; i < depth; i++) {
        uint64_t column;
        size_t place = i;

        if (!find_column(axis, arguments[i], &column))
            return false;
        for (; sorts && place && columns[place - 1] > column; place--)
            columns[place] = columns[place - 1];
        columns[place] = (uint32_t)column;
    }
    return true;
}

static bool add_by_columns(const struct index *index, const struct group *group,
                           struct ranking rows)
{
    const struct rule *rule = group->rule;
    uint32_t columns[RANKFS_MAX_DEPTH];

    for (size_t row = 0; row < rows.count; row++) {
        if (!find_columns(group, rows.arguments + row * rows.length + group->first, columns))
            return false;
        uint64_t share = rule ? rule_rank(rule, columns) : 0;

        if (share == NO_RANK)
            return false;
        for (size_t i = 0; !rule && i < group->depth; i++)
            share += index_offsets(index, group->first + i)[columns[i]];
        rows.ranks[row] += rule ? share * rule->step : share;
    }
    return true;
}

static bool add_group(const struct index *index, const struct group *group, struct ranking rows)
{
    const struct rule *rule = group->rule;

    if (!rule && (group->ordered || group->depth == 1))
        return add_ordered(index, group, rows);
    if (rule && rule->kind == RULE_EVEN_SUM && rule->high < index->columns)
        return add_running_totals(index, group, rows);
    return add_by_columns(index, group, rows);
}

/* Both of these have every call inlined, since a call would cost as much as ranking a row. */
__attribute__((flatten)) bool whole_row_add(const struct index *index, const struct group *group,
                                            const double *arguments, uint64_t *rank)
{
    return add_group(index, group, (struct ranking){1, 0, arguments, rank});
}

__attribute__((flatten)) bool whole_rows_rank(const struct layout *layout, size_t count,
                                              const double *arguments, uint64_t *ranks)
{
    const struct ranking rows = {count, layout->index.depth, arguments, ranks};

    memset(ranks, 0, count * sizeof *ranks);
    for (size_t g = 0; g < layout->group_count; g++)
        if (!add_group(&layout->index, &layout->groups[g], rows))
            return false;
    return true;
}
