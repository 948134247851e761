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

/* `axes` are those of a sorted key of this length. */
static bool stage_init(struct stage *stage, const struct budget_axis *axes, size_t length,
                       size_t width)
{
    AUTO_BUDGET struct budget shorter = {0};
    AUTO_BUDGET struct budget keys = {0};
    uint32_t key[RANKFS_MAX_DEPTH] = {0}, longer[RANKFS_MAX_DEPTH];

    if (!budget_init(&shorter, axes, length - 1, 0) || !budget_init(&keys, axes, length, 0))
        return false;
    stage->rest = shorter.entries;
    stage->ranks = calloc(axes->columns * stage->rest, sizeof *stage->ranks);
    stage->converted = calloc(axes->columns * stage->rest, width * sizeof *stage->converted);
    for (size_t i = 0; stage->ranks && i < stage->rest; i++, budget_next(&shorter, key)) {
        memcpy(longer + 1, key, (length - 1) * sizeof *key);
        /* The added column rises, and so only ever moves toward the end of the key. */
        for (size_t column = 0, at = 0; column < axes->columns; column++) {
            for (; at + 1 < length && longer[at + 1] < column; at++)
                longer[at] = longer[at + 1];
            longer[at] = column;
            stage->ranks[column * stage->rest + i] = budget_rank(&keys, longer);
        }
    }
    return stage->ranks && stage->converted;
}

/* Converts a run that comes first, with `width` numbers for each of its keys. */
static bool convert_sorted_run(const struct smooth_run *run, const struct budget_axis *axes,
                               const double *values, size_t width, double *output)
{
    struct run_transform transform = {run, width, .output = output};
    bool made = true;

    for (size_t length = 1; made && length <= run->depth; length++)
        made = stage_init(&transform.stages[length], axes, length, width);
    AUTO_FREE double *lines =
        made ? calloc(run->columns * transform.stages[run->depth].rest + 1, width * sizeof *lines)
             : NULL;

    transform.lines = lines;
    if (lines)
        convert_keys(&transform, values, run->depth, 0);
    for (size_t length = 1; length <= run->depth; length++) {
        free(transform.stages[length].ranks);
        free(transform.stages[length].converted);
    }
    return lines;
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
    const struct budget_axis *axes = plan->axes;

    if (!converted)
        return false;
    for (const struct smooth_run *run = plan->runs; run < plan->runs + plan->run_count; run++) {
        const size_t width = count / run->entries;

        if (run->basis.kind == BASIS_CARDINAL)
            memcpy(converted, values, count * sizeof *values);
        else if (run->depth == 1)
            conversion_apply(&run->conversion, values, width, converted);
        else if (!convert_sorted_run(run, axes, values, width, converted))
            return false;
        transpose(converted, run->entries, width, values);
        axes += run->depth;
    }
    return true;
}
