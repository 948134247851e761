/* What each position is worth: how the value moves with it, and what leaving it out costs. */
#include <math.h>
#include <string.h>

#include "fs/design/design.h"

/* Of the axis. Large enough to show in the six digits that awk prints. */
#define NUDGE 0.01

enum { MOST_ROWS = 2000, MOST_NUMBERS = 2 << 20, BUDGET_SHARE = 12, SHORTER_ROWS = 4 };

double mean_distance(const double *a, const double *b, size_t count)
{
    double sum = 0;

    for (size_t i = 0; i < count; i++)
        sum += isfinite(a[i]) ? fabs(a[i] - b[i]) : 0;
    return sum / (double)count;
}

/* Moves one argument toward FAR and keeps the row sorted. Under `pad`, one at FAR is absent. */
static void nudge(const struct design *design, double *row, size_t position)
{
    const double far = design->grid.range[1], step = NUDGE * (far - design->grid.range[0]);
    const bool has_room = (far - row[position]) / step >= 1;
    const double moved = row[position] + (has_room ? step : -step);

    if (row[position] == far && design->grid.tail == RANKFS_TAIL_PAD)
        return;
    for (; position + 1 < design->sample.width && (moved - row[position + 1]) / step > 0;
         position++)
        row[position] = row[position + 1];
    for (; position > 0 && (moved - row[position - 1]) / step < 0; position--)
        row[position] = row[position - 1];
    row[position] = moved;
}

static int measure_influence(struct design *design, const struct row_set *set, double *values,
                             struct rankfs_error *error)
{
    const size_t count = set->count, width = design->sample.width;
    const size_t total = count * design->grid.outputs;
    AUTO_FREE double *rows = malloc(count * width * sizeof *rows + 1);
    int status = rows ? sample_cut(design, set, width, values + total, error) : fail_memory(error);

    for (size_t i = design->grid.lead != RANKFS_LEAD_FREE; !status && i < width; i++) {
        memcpy(rows, set->rows, count * width * sizeof *rows);
        for (size_t row = 0; row < count; row++)
            nudge(design, rows + row * width, i);
        if (!(status = oracle_ask(&design->oracle, count, rows, width, values, error)))
            design->profile.influence[i] = mean_distance(values, values + total, total) / NUDGE;
    }
    return status;
}

/* A straight line through the logarithms, leaving out those that are lost in rounding. */
static double fit_decay(const double *influence, size_t count)
{
    double most = 0, n = 0, x = 0, y = 0, xx = 0, xy = 0;

    for (size_t i = 0; i < count; i++)
        most = fmax(most, influence[i]);
    for (size_t i = 0; i < count; i++)
        if (influence[i] > 1e-3 * most) {
            n++;
            x += (double)i;
            y += log(influence[i]);
            xx += (double)(i * i);
            xy += (double)i * log(influence[i]);
        }
    return n > 1 ? exp((n * xy - x * y) / (n * xx - x * x)) : NAN;
}

/* Whether the function takes rows of `depth` for the same rows padded. */
static int takes_shorter(struct design *design, size_t count, size_t depth, double *values,
                         bool *takes, struct rankfs_error *error)
{
    const size_t width = design->sample.width, total = count * design->grid.outputs;
    double padded[SHORTER_ROWS * RANKFS_MAX_DEPTH] = {0}, shorter[SHORTER_ROWS * RANKFS_MAX_DEPTH];

    for (size_t row = 0; row < count; row++)
        for (size_t i = 0; i < width; i++)
            padded[row * width + i] = i < depth ? shorter[row * depth + i] =
                                                      design->sample.searched.rows[row * width + i]
                                                : design->grid.range[1];
    int status = oracle_ask(&design->oracle, count, padded, width, values, error);
    if (status)
        return status;
    status = oracle_ask_afresh(&design->oracle, count, shorter, depth, values + total, error);
    *takes = !status;
    for (size_t i = 0; *takes && i < total; i++)
        *takes =
            !isfinite(values[i]) || fabs(values[i] - values[total + i]) <= 1e-5 * fabs(values[i]);
    return status == -ECANCELED ? status : 0;
}

/* A smaller table calls the function with fewer arguments, which it may not be written for. */
static int find_least_depth(struct design *design, size_t rows, double *values,
                            struct rankfs_error *error)
{
    const size_t width = design->sample.width;
    const size_t least = design->grid.tail == RANKFS_TAIL_STRICT
                             ? width
                             : MIN(width, 1 + (design->grid.lead != RANKFS_LEAD_FREE));
    bool takes = true;
    int status = 0;

    design->least_depth = design->grid.function ? least : width;
    while (
        rows && design->least_depth > least &&
        !(status = takes_shorter(design, rows, design->least_depth - 1, values, &takes, error)) &&
        takes)
        design->least_depth--;
    if (!status && !takes)
        design->remark =
            "The function does not take every short row for a padded one, so depth is kept.";
    return status;
}

int profile_measure(struct design *design, struct rankfs_error *error)
{
    const size_t width = design->sample.width, outputs = design->grid.outputs;
    struct profile *profile = &design->profile;
    struct row_set set = design->sample.searched;

    set.count = MIN(MIN(set.count, design->calls / BUDGET_SHARE / (2 * width)),
                    MIN(MOST_ROWS, MOST_NUMBERS / (width * width) + 1));
    AUTO_FREE double *values = calloc(2 * set.count * outputs + 1, sizeof *values);
    int status = values ? 0 : fail_memory(error);

    if (!status && profile->rows < SHORTER_ROWS)
        status = find_least_depth(design, MIN(set.count, SHORTER_ROWS), values, error);
    if (status || !set.count || (status = measure_influence(design, &set, values, error)))
        return status;
    profile->decay = fit_decay(profile->influence, width);
    profile->rows = set.count;
    for (size_t depth = design->least_depth; !status && depth <= width; depth++)
        if (!(status = sample_cut(design, &set, depth, values, error)))
            profile->cut[depth] = mean_distance(values, set.truths, set.count * outputs);
    return status;
}
