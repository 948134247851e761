/*
 * Along one axis, the way from values to Chebyshev coefficients is two triangular matrices (see
 * conversion_init_nested()). The first reads only lower columns, which a sparse grid always has.
 * The second reads only higher ones, and where the grid lacks those they are zero. So the first is
 * applied along every axis, and then the second, and neither needs a key outside the grid.
 *
 * Part way through a sorted run, the numbers are symmetric in the converted arguments and also in
 * the rest. They are then ranked as if the run were two.
 */
#include "lib/smooth/transform.h"

#include <string.h>

#include "lib/base/util.h"

/* A slice's numbers, when the movers before some place have been converted. */
struct stage {
    struct budget keys;
    double *numbers; /* by rank, and then by output */
};

static void stage_free(struct stage *stage)
{
    budget_free(&stage->keys);
    free(stage->numbers);
}

static bool stage_init(struct stage *stage, const struct plan *plan, size_t converted)
{
    *stage = (struct stage){0};
    if (plan_split_keys(plan, converted, &stage->keys))
        stage->numbers = calloc(stage->keys.entries, plan->layout->outputs * sizeof(double));
    return stage->numbers;
}

static void convert_mover(const struct stage *from, const struct stage *to, size_t m,
                          const double *matrix, bool is_second, size_t outputs)
{
    const size_t columns = to->keys.positions[m].columns;
    uint32_t key[RANKFS_MAX_DEPTH] = {0}, source[RANKFS_MAX_DEPTH];
    double *sums = to->numbers;

    do {
        const double *weights = matrix + key[m] * columns;

        for (size_t v = is_second ? key[m] : 0; v < (is_second ? columns : key[m] + 1); v++) {
            memcpy(source, key, to->keys.depth * sizeof *key);
            source[m] = v;
            budget_sort(&from->keys, source, m);
            const uint64_t rank = budget_rank(&from->keys, source);

            if (rank == NO_RANK)
                break;
            for (size_t k = 0; k < outputs; k++)
                sums[k] += weights[v] * from->numbers[rank * outputs + k];
        }
        sums += outputs;
    } while (budget_next(&to->keys, key));
}

static bool convert_movers(const struct plan *plan, struct stage *stage, bool is_second)
{
    size_t m = 0;

    for (const struct smooth_run *run = plan->runs; run < plan->runs + plan->run_count; run++)
        for (const size_t end = m + run->depth; m < end; m++) {
            const double *matrix = run->conversion.matrix + is_second * run->columns * run->columns;
            struct stage next;
            const bool made = stage_init(&next, plan, m + 1);

            if (made)
                convert_mover(stage, &next, m, matrix, is_second, plan->layout->outputs);
            stage_free(stage);
            *stage = next;
            if (!made)
                return false;
        }
    return true;
}

bool transform_sparse_slice(const struct plan *plan, double *values)
{
    const size_t outputs = plan->layout->outputs;
    struct stage stage;
    bool made = stage_init(&stage, plan, 0);

    if (made)
        memcpy(stage.numbers, values, plan->entries * outputs * sizeof *values);
    made = made && convert_movers(plan, &stage, false) && convert_movers(plan, &stage, true);
    for (size_t rank = 0; made && rank < plan->entries; rank++)
        for (size_t k = 0; k < outputs; k++)
            values[k * plan->entries + rank] = stage.numbers[rank * outputs + k];
    stage_free(&stage);
    return made;
}
