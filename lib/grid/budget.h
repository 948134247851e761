/*
 * The keys whose columns together stay within a *budget*. Column k of an axis that has n columns
 * costs k / (n - 1) of the budget, rounded down to a whole unit. So the last column of any axis
 * spends it all. With a budget of 0 every column is free, and these are just all the keys.
 *
 * A budget does not change once made, so it is safe from many threads.
 */
#ifndef LIB_BUDGET_H
#define LIB_BUDGET_H

#include "lib/grid/rule.h"

enum { MOST_POLYNOMIAL_COLUMNS = 512 };

struct budget_axis {
    size_t columns;
    bool follows; /* its column is at least that of the position before */
};

struct budget_position {
    size_t columns;
    bool follows;
    uint32_t *costs;  /* by column */
    uint64_t *counts; /* see budget_count() */
};

struct budget {
    size_t depth;
    uint32_t limit;
    uint64_t entries; /* more than RANKFS_MAX_ENTRIES if they are too many to count */
    struct budget_position *positions;
};

/* The units in the budget of a sparse grid that has these axes. */
uint32_t budget_limit(const struct budget_axis *axes, size_t depth);

static inline uint32_t budget_cost(uint32_t limit, size_t columns, size_t column)
{
    return (uint32_t)(column * limit / (columns - 1));
}

/* The first axis follows nothing. Returns false when out of memory. budget_free() is safe then. */
bool budget_init(struct budget *budget, const struct budget_axis *axes, size_t depth,
                 uint32_t limit);
void budget_free(struct budget *budget);

#define AUTO_BUDGET __attribute__((cleanup(budget_free)))

/* How many ways there are to finish a key from position `i`, with `column` or a later one there. */
static inline uint64_t budget_count(const struct budget *budget, size_t i, uint32_t spent,
                                    size_t column)
{
    if (spent > budget->limit)
        return 0;
    if (i == budget->depth)
        return 1;
    return budget->positions[i].counts[spent * (budget->positions[i].columns + 1) + column];
}

/* The least column that position `i` may have. It may be the one past the last. */
static inline uint32_t budget_least(const struct budget *budget, const uint32_t *key, size_t i)
{
    return i && i < budget->depth && budget->positions[i].follows ? key[i - 1] : 0;
}

/* What the first `length` columns of a key cost. */
uint32_t budget_spent(const struct budget *budget, const uint32_t *key, size_t length);

/* Takes columns that are on their axes and in order. Returns NO_RANK if they cost too much. */
uint64_t budget_rank(const struct budget *budget, const uint32_t *key);

/* Steps a key to the next in rank order. The first is all zeros. Returns false after the last. */
bool budget_next(const struct budget *budget, uint32_t *key);

/* Moves the column at position `i` up or down, until the columns that are sorted with it rise. */
void budget_sort(const struct budget *budget, uint32_t *key, size_t i);

#endif
