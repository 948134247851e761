#include "lib/grid/sparse.h"

#include <math.h>

#include "lib/base/util.h"

static void gather(const struct sparse *sparse, const uint32_t *key, uint32_t *columns)
{
    for (size_t m = 0; m < sparse->budget.depth; m++)
        columns[m] = key[sparse->positions[m]];
}

/*
 * Before each of the budget's positions come some other positions, or none. They make one digit of
 * the slice's number. Each lower value of that digit, and each lower column, passes over all the
 * keys that could follow it.
 */
uint64_t sparse_rank(const struct sparse *sparse, uint64_t slice, const uint32_t *key)
{
    const struct budget *budget = &sparse->budget;
    uint32_t columns[RANKFS_MAX_DEPTH], spent = 0;
    uint64_t rank = 0;

    gather(sparse, key, columns);
    for (size_t m = 0; m < budget->depth; m++) {
        const uint64_t after = sparse->slices_after[m], digit = slice / after;
        const uint64_t all = budget_count(budget, m, spent, budget_least(budget, columns, m));

        rank += after * ((digit + 1) * all - budget_count(budget, m, spent, columns[m]));
        slice %= after;
        spent += budget->positions[m].costs[columns[m]];
    }
    return spent <= budget->limit ? rank + slice : NO_RANK;
}

uint64_t sparse_unrank(const struct sparse *sparse, uint64_t rank, uint32_t *columns)
{
    const struct budget *budget = &sparse->budget;
    uint64_t slice = 0;
    uint32_t spent = 0;

    for (size_t m = 0; m < budget->depth; m++) {
        uint32_t column = budget_least(budget, columns, m);
        const uint64_t after = sparse->slices_after[m];
        const uint64_t all = after * budget_count(budget, m, spent, column);

        // NOLINTNEXTLINE(clang-analyzer-core.DivideZero): some key has this rank
        slice += rank / all * after;
        rank %= all;
        while (all - after * budget_count(budget, m, spent, column + 1) <= rank)
            column++;
        rank -= all - after * budget_count(budget, m, spent, column);
        columns[m] = column;
        spent += budget->positions[m].costs[column];
    }
    return slice + rank;
}

uint64_t sparse_complete(const struct sparse *sparse, uint32_t *key, size_t length)
{
    const struct budget *budget = &sparse->budget;
    uint32_t columns[RANKFS_MAX_DEPTH] = {0};
    size_t given = 0;

    for (size_t m = 0; m < budget->depth; m++) {
        if (sparse->positions[m] < length)
            given++;
        else
            key[sparse->positions[m]] = budget_least(budget, columns, m);
        columns[m] = key[sparse->positions[m]];
    }
    return budget_count(budget, given, budget_spent(budget, columns, given),
                        budget_least(budget, columns, given));
}

/*
 * The points are chosen among fixed places from 1 down to -1, which crowd toward the ends. Those
 * are exact in a double, and the rest is plain multiplication, so every machine chooses the same.
 */
enum { HALF = 4096, PLACES = 2 * HALF + 1 };

static double place_at(size_t i)
{
    const double even = 1 - (double)i / HALF;

    return even * (3 - even * even) / 2;
}

bool sparse_points(size_t count, bool from_near, double *shares)
{
    AUTO_FREE double *products = malloc(PLACES * sizeof *products);
    size_t chosen = from_near ? PLACES - 1 : HALF;

    for (size_t i = 0; products && i < PLACES; i++)
        products[i] = 1;
    for (size_t v = 0; products && v < count; v++) {
        const double latest = place_at(chosen);

        shares[v] = (1 + latest) / 2;
        chosen = 0;
        for (size_t i = 0; i < PLACES; i++) {
            products[i] *= 2 * fabs(place_at(i) - latest);
            chosen = products[i] > products[chosen] * (1 + 0x1p-40) ? i : chosen;
        }
    }
    return products;
}
