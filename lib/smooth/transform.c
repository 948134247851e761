/*
 * Converts a slice's values into coefficients, one argument at a time.
 *
 * A sorted run is never expanded into all its orders. Once some of its arguments are converted, the
 * numbers are symmetric in those, and also in the remaining ones. So for one sorted choice of
 * coefficients so far, the numbers can be indexed by the ranks of a shorter key. Going depth first
 * then needs only one such array for each length of key.
 */
#include "lib/smooth/transform.h"

#include <string.h>

#include "lib/base/util.h"

/* What converts one argument of keys of some length. */
struct stage {
    size_t rest;       /* how many keys are one shorter */
    uint32_t *ranks;   /* of each shorter key with each column added */
    double *converted; /* by coefficient, then by the shorter key */
};

/* A run that has `width` numbers for each key. */
struct run_transform {
    const struct smooth_run *run;
    size_t width;
    struct stage stages[RANKFS_MAX_DEPTH + 1]; /* by length */
    double *lines;                             /* room for any stage's input, by column */
    double *output;
    size_t written; /* keys, which come in rank order */
};

/*
 * Takes the numbers for all keys of `length`, and converts their arguments one by one. Only
 * coefficients from `least` on are followed, so that the chosen ones stay sorted.
 */
static void convert_keys(struct run_transform *transform, const double *numbers, size_t length,
                         size_t least)
{
    const struct smooth_run *run = transform->run;
    const struct stage *stage = &transform->stages[length];
    const size_t width = transform->width, line_width = stage->rest * width;

    if (length == 0) {
        memcpy(transform->output + transform->written++ * width, numbers, width * sizeof *numbers);
        return;
    }
    for (size_t line = 0; length > 1 && line < run->columns * stage->rest; line++)
        for (size_t i = 0; i < width; i++)
            transform->lines[line * width + i] = numbers[stage->ranks[line] * width + i];
    conversion_apply(&run->conversion, length > 1 ? transform->lines : numbers, line_width,
                     stage->converted);
    for (size_t j = least; j < run->columns; j++)
        convert_keys(transform, stage->converted + j * line_width, length - 1, j);
}

/* Converts a run that comes first, with `width` numbers for each of its keys. */
static bool convert_sorted_run(const struct smooth_run *run, const double *values, size_t width,
                               double *output)
{
    struct run_transform transform = {run, width, .output = output};
    AUTO_FREE double *lines =
        calloc(run->columns * run_keys(run, run->depth - 1) * width, sizeof *lines);
    bool made = lines;

    for (size_t length = 1; made && length <= run->depth; length++) {
        struct stage *stage = &transform.stages[length];

        stage->rest = run_keys(run, length - 1);
        stage->ranks = run_merged_ranks(run, 1, length - 1);
        stage->converted = calloc(run->columns * stage->rest * width, sizeof(double));
        made = stage->ranks && stage->converted;
    }
    transform.lines = lines;
    if (made)
        convert_keys(&transform, values, run->depth, 0);
    for (size_t length = 1; length <= run->depth; length++) {
        free(transform.stages[length].ranks);
        free(transform.stages[length].converted);
    }
    return made;
}

static void transpose(const double *restrict from, size_t rows, size_t columns, double *restrict to)
{
    enum { TILE = 64 }; /* columns, whose lines of the cache are filled before they are evicted */

    for (size_t first = 0; first < columns; first += TILE)
        for (size_t row = 0; row < rows; row++)
            for (size_t column = first; column < MIN(first + TILE, columns); column++)
                to[column * rows + row] = from[row * columns + column];
}

/*
 * A run is converted while it is the slowest index of the array. A transposition then makes it the
 * fastest, and the next run the slowest. After the last run, the outputs are slowest.
 */
bool transform_slice(const struct plan *plan, double *values)
{
    const size_t count = plan->entries * plan->layout->outputs;
    AUTO_FREE double *converted = malloc(count * sizeof *converted);

    if (!converted)
        return false;
    for (const struct smooth_run *run = plan->runs; run < plan->runs + plan->run_count; run++) {
        const size_t width = count / run->entries;

        if (run->basis.kind == BASIS_CARDINAL)
            memcpy(converted, values, count * sizeof *values);
        else if (run->depth == 1)
            conversion_apply(&run->conversion, values, width, converted);
        else if (!convert_sorted_run(run, values, width, converted))
            return false;
        transpose(converted, run->entries, width, values);
    }
    return true;
}
