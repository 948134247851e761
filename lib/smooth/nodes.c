/* Lists the steps that compute a series's nodes, and prunes those that no strip needs. */
#include "lib/smooth/nodes.h"

#include <string.h>

#include "lib/base/util.h"

static size_t step_count(const struct nodes *nodes)
{
    return nodes->mover_count ? nodes->step_ends[nodes->mover_count - 1] : 0;
}

static bool make_room(struct nodes *nodes, size_t more_nodes, size_t more_steps)
{
    struct step *steps = reallocarray(nodes->steps, step_count(nodes) + more_steps, sizeof *steps);
    double *arrangements =
        reallocarray(nodes->arrangements, nodes->count + more_nodes, sizeof *arrangements);

    nodes->steps = steps ? steps : nodes->steps;
    nodes->arrangements = arrangements ? arrangements : nodes->arrangements;
    if (!steps || !arrangements)
        return false;
    arrangements[NODE_ZERO] = 0;
    arrangements[NODE_ONE] = 1;
    for (size_t i = 0; i < more_nodes; i++)
        arrangements[nodes->count + i] = 0;
    return true;
}

/*
 * Extends a side by one mover. A key's node is a sum over the distinct columns of its last run.
 * Each adds its basis function times the node of the key that lacks that column.
 */
static bool add_mover(struct nodes *nodes, struct side *side, const struct plan *plan)
{
    const size_t m = nodes->mover_count, last = side->keys.depth, columns = plan->axes[m].columns;
    const size_t first_from = side->first;
    AUTO_BUDGET struct budget shorter = side->keys;
    size_t count = step_count(nodes);

    side->first = nodes->count;
    if (!budget_init(&side->keys, plan->axes + m - last, last + 1, plan->keys.limit) ||
        !make_room(nodes, side->keys.entries,
                   MIN(shorter.entries * columns, side->keys.entries * (last + 1))))
        return false;
    /* Going by column first means that neighbouring steps share no node, and so can overlap. */
    for (size_t column = 0; column < columns; column++) {
        uint32_t key[RANKFS_MAX_DEPTH] = {0}, longer[RANKFS_MAX_DEPTH];

        for (size_t i = 0; i < shorter.entries; i++, budget_next(&shorter, key)) {
            memcpy(longer, key, last * sizeof *key);
            longer[last] = column;
            budget_sort(&side->keys, longer, last);
            const uint64_t rank = budget_rank(&side->keys, longer);
            const size_t from = first_from + i, to = side->first + rank;

            if (rank == NO_RANK)
                continue;
            nodes->steps[count++] =
                (struct step){to, from, plan->movers.each[m].first_function + column,
                              nodes->arrangements[to] ? to : NODE_ZERO};
            nodes->arrangements[to] += nodes->arrangements[from];
        }
    }
    nodes->step_ends[nodes->mover_count++] = count;
    nodes->count += side->keys.entries;
    return true;
}

bool nodes_init(struct nodes *nodes, const struct plan *plan)
{
    const struct side empty = {NODE_ONE, {.entries = 1}};

    *nodes = (struct nodes){.count = FIRST_NODE, .outer = empty, .inner = empty};
    for (size_t m = 0; m < plan->movers.count; m++)
        if (!add_mover(nodes, m < plan->outer ? &nodes->outer : &nodes->inner, plan))
            return false;
    return true;
}

void nodes_free(struct nodes *nodes)
{
    free(nodes->steps);
    free(nodes->arrangements);
    budget_free(&nodes->outer.keys);
    budget_free(&nodes->inner.keys);
    *nodes = (struct nodes){0};
}

/* Sets a flag for each node that the series's strips need. Returns how many steps compute those. */
static size_t mark_needed(const struct nodes *nodes, const struct series *series, uint32_t *needed)
{
    const size_t strips = series_strip_count(series), rows = series_row_count(series);
    size_t steps = 0;

    needed[NODE_ZERO] = needed[NODE_ONE] = true;
    for (size_t row = 0; row < rows; row++)
        needed[series->outer[row]] = true;
    for (size_t s = 0; s < strips; s++)
        for (size_t k = 0; k < STRIP_WIDTH; k++)
            needed[series->strips[s].inner[k]] = true;
    for (size_t s = step_count(nodes); s-- > 0;) {
        needed[nodes->steps[s].from] |= needed[nodes->steps[s].to];
        steps += needed[nodes->steps[s].to];
    }
    return steps;
}

bool nodes_give_steps(const struct nodes *nodes, struct series *series)
{
    const size_t strips = series_strip_count(series), rows = series_row_count(series);
    AUTO_FREE uint32_t *numbers = calloc(nodes->count, sizeof *numbers);

    if (!numbers)
        return false;
    /* Each node's flag becomes its new number. A node that is not needed gets NODE_ZERO. */
    const size_t needed_steps = mark_needed(nodes, series, numbers);
    series->node_count = 0;
    for (size_t node = 0; node < nodes->count; node++)
        numbers[node] = numbers[node] ? series->node_count++ : NODE_ZERO;

    series->steps = calloc(needed_steps + 1, sizeof *series->steps);
    series->step_ends = calloc(nodes->mover_count + 1, sizeof *series->step_ends);
    if (!series->steps || !series->step_ends)
        return false;
    for (size_t m = 0, s = 0, count = 0; m < nodes->mover_count; m++) {
        for (; s < nodes->step_ends[m]; s++) {
            const struct step step = nodes->steps[s];

            if (numbers[step.to])
                series->steps[count++] = (struct step){numbers[step.to], numbers[step.from],
                                                       step.factor, numbers[step.addend]};
        }
        series->step_ends[m] = count;
    }
    for (size_t row = 0; row < rows; row++)
        series->outer[row] = numbers[series->outer[row]];
    for (size_t s = 0; s < strips; s++)
        for (size_t k = 0; k < STRIP_WIDTH; k++)
            series->strips[s].inner[k] = numbers[series->strips[s].inner[k]];
    return true;
}
