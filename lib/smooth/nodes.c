/* Lists the steps that compute a series's nodes, and prunes those that no strip needs. */
#include "lib/smooth/nodes.h"

#include "lib/base/util.h"

static size_t step_count(const struct nodes *nodes)
{
    return nodes->mover_count ? nodes->step_ends[nodes->mover_count - 1] : 0;
}

/*
 * Extends a side by one mover, so that the keys of its latest run have `length` columns. A key's
 * node is a sum over the key's distinct columns. Each adds its basis function times the node of the
 * key that lacks that column.
 */
static bool add_mover(struct nodes *nodes, struct side *side, const struct smooth_run *run,
                      size_t length, size_t first_function)
{
    const size_t shorter = run_keys(run, length - 1), longer = run_keys(run, length);
    const size_t before = side->count / shorter; /* keys of the side's earlier runs */
    const struct side next = {nodes->count, before * longer};
    size_t count = step_count(nodes);
    AUTO_FREE uint32_t *ranks = run_merged_ranks(run, length - 1, 1);
    struct step *steps =
        reallocarray(nodes->steps, count + side->count * run->columns, sizeof *steps);
    double *arrangements =
        reallocarray(nodes->arrangements, next.first + next.count, sizeof *arrangements);

    nodes->steps = steps ? steps : nodes->steps;
    nodes->arrangements = arrangements ? arrangements : nodes->arrangements;
    if (!ranks || !steps || !arrangements)
        return false;
    arrangements[NODE_ZERO] = 0;
    arrangements[NODE_ONE] = 1;
    for (size_t i = 0; i < next.count; i++)
        arrangements[next.first + i] = 0;
    /* Going by column first means that neighbouring steps share no node, and so can overlap. */
    for (size_t column = 0; column < run->columns; column++)
        for (size_t i = 0; i < side->count; i++) {
            const size_t from = side->first + i;
            const size_t to =
                next.first + i / shorter * longer + ranks[i % shorter * run->columns + column];

            steps[count++] =
                (struct step){to, from, first_function + column, arrangements[to] ? to : NODE_ZERO};
            arrangements[to] += arrangements[from];
        }
    nodes->step_ends[nodes->mover_count++] = count;
    nodes->count += next.count;
    *side = next;
    return true;
}

bool nodes_init(struct nodes *nodes, const struct plan *plan)
{
    *nodes = (struct nodes){.count = FIRST_NODE, .outer = {NODE_ONE, 1}, .inner = {NODE_ONE, 1}};
    for (const struct smooth_run *run = plan->runs; run < plan->runs + plan->run_count; run++)
        for (size_t i = 0; i < run->depth; i++) {
            const size_t m = nodes->mover_count;
            const bool is_outer = m < plan->outer;
            const size_t length = 1 + (is_outer ? i : MIN(i, m - plan->outer));

            if (!add_mover(nodes, is_outer ? &nodes->outer : &nodes->inner, run, length,
                           plan->movers.each[m].first_function))
                return false;
        }
    return true;
}

void nodes_free(struct nodes *nodes)
{
    free(nodes->steps);
    free(nodes->arrangements);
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
