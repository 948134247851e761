#include "lib/grid/budget.h"

#include "lib/base/util.h"

/* The table of counts has a row for each unit, so finer costs than this are rounded. */
enum { MOST_UNITS = 1024 };

uint32_t budget_limit(const struct budget_axis *axes, size_t depth)
{
    for (uint32_t limit = 1; limit < MOST_UNITS; limit++) {
        size_t i = 0;

        while (i < depth && limit % (axes[i].columns - 1) == 0)
            i++;
        if (i == depth)
            return limit;
    }
    return MOST_UNITS;
}

/* The later positions must have been counted already. */
static void count_position(struct budget *budget, size_t i)
{
    const struct budget_position *at = &budget->positions[i];
    const bool is_followed = i + 1 < budget->depth && at[1].follows;

    for (uint32_t spent = 0; spent <= budget->limit; spent++) {
        uint64_t *counts = at->counts + spent * (at->columns + 1);

        for (size_t v = at->columns; v-- > 0;) {
            const uint64_t with_this =
                budget_count(budget, i + 1, spent + at->costs[v], is_followed ? v : 0);

            counts[v] = MIN(counts[v + 1] + with_this, 2 * RANKFS_MAX_ENTRIES);
        }
    }
}

bool budget_init(struct budget *budget, const struct budget_axis *axes, size_t depth,
                 uint32_t limit)
{
    *budget = (struct budget){0, limit, 1, calloc(depth + 1, sizeof *budget->positions)};
    if (!budget->positions)
        return false;
    budget->depth = depth;
    for (size_t i = depth; i-- > 0;) {
        const size_t columns = axes[i].columns;
        struct budget_position *at = &budget->positions[i];

        *at = (struct budget_position){columns, i && axes[i].follows,
                                       calloc(columns, sizeof *at->costs),
                                       calloc((limit + 1) * (columns + 1), sizeof *at->counts)};
        if (!at->costs || !at->counts)
            return false;
        for (size_t v = 0; v < columns; v++)
            at->costs[v] = budget_cost(limit, columns, v);
        count_position(budget, i);
    }
    budget->entries = budget_count(budget, 0, 0, 0);
    return true;
}

void budget_free(struct budget *budget)
{
    for (size_t i = 0; i < budget->depth; i++) {
        free(budget->positions[i].costs);
        free(budget->positions[i].counts);
    }
    free(budget->positions);
    *budget = (struct budget){0};
}

uint32_t budget_spent(const struct budget *budget, const uint32_t *key, size_t length)
{
    uint32_t spent = 0;

    for (size_t i = 0; i < length; i++)
        spent += budget->positions[i].costs[key[i]];
    return spent;
}

uint64_t budget_rank(const struct budget *budget, const uint32_t *key)
{
    uint64_t rank = 0;
    uint32_t spent = 0;

    for (size_t i = 0; i < budget->depth; i++) {
        rank += budget_count(budget, i, spent, budget_least(budget, key, i)) -
                budget_count(budget, i, spent, key[i]);
        spent += budget->positions[i].costs[key[i]];
    }
    return spent <= budget->limit ? rank : NO_RANK;
}

bool budget_next(const struct budget *budget, uint32_t *key)
{
    uint32_t spent = budget_spent(budget, key, budget->depth);

    for (size_t i = budget->depth; i-- > 0;) {
        spent -= budget->positions[i].costs[key[i]];
        if (!budget_count(budget, i, spent, key[i] + 1))
            continue;
        key[i]++;
        while (++i < budget->depth)
            key[i] = budget_least(budget, key, i);
        return true;
    }
    return false;
}

void budget_sort(const struct budget *budget, uint32_t *key, size_t i)
{
    const uint32_t column = key[i];

    for (; budget->positions[i].follows && key[i - 1] > column; i--)
        key[i] = key[i - 1];
    for (; budget->positions[i + 1].follows && key[i + 1] < column; i++)
        key[i] = key[i + 1];
    key[i] = column;
}
