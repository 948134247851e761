/* What each position is worth: how the value moves with it, and what leaving it out costs. */
#include <math.h>
#include <string.h>

#include "fs/design/design.h"

/* Of the axis. Large enough to show in the six digits that awk prints. */
#define NUDGE 0.01

enum { MOST_ROWS = 2000, MOST_NUMBERS = 2 << 20, BUDGET_SHARE = 8, SHORTER_ROWS = 4 };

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

static int measure_influence(struct design *design, size_t count, double *values,
                             struct rankfs_error *error)
{
    const struct sample *sample = &design->sample;
    const size_t width = sample->width, total = count * design->grid.outputs;
    AUTO_FREE double *rows = malloc(count * width * sizeof *rows + 1);
    int status =
        rows ? sample_cut(design, 0, count, width, values + total, error) : fail_memory(error);

    for (size_t i = design->grid.lead != RANKFS_LEAD_FREE; !status && i < width; i++) {
        memcpy(rows, sample->rows, count * width * sizeof *rows);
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

/* Whether the function takes a row of `depth` for the same row padded. */
static int takes_shorter(struct design *design, size_t which, size_t depth, double *values,
                         bool *takes, struct rankfs_error *error)
{
    const size_t width = design->sample.width, outputs = design->grid.outputs;
    double row[RANKFS_MAX_DEPTH];

    for (size_t i = 0; i < width; i++)
        row[i] = i < depth ? design->sample.rows[which * width + i] : design->grid.range[1];
    int status = oracle_ask(&design->oracle, 1, row, width, values, error);
    if (status)
        return status;
    /* Asked directly, since the oracle would take the two rows for one. */
    design->oracle.calls++;
    *takes = !function_compute(&design->oracle.function,
                               &(struct call){1, row, depth, .values = values + outputs}, NULL) &&
             mean_distance(values, values + outputs, outputs) <= 1e-5 * fabs(values[0]) &&
             !isnan(values[outputs]);
    return 0;
}

/* A smaller table calls the function with fewer arguments, which it may not be written for. */
static int check_shorter_rows(struct design *design, size_t rows, double *values,
                              struct rankfs_error *error)
{
    bool takes = true;
    int status = 0;

    for (size_t depth = design->sample.width - 1; depth >= design->least_depth; depth--) {
        for (size_t which = 0; !status && takes && which < rows; which++)
            status = takes_shorter(design, which, depth, values, &takes, error);
        if (!takes) {
            design->least_depth = depth + 1;
            design->remark =
                "The function does not take every short row for a padded one, so depth is kept.";
        }
    }
    return status;
}

int profile_measure(struct design *design, struct rankfs_error *error)
{
    const struct sample *sample = &design->sample;
    const size_t width = sample->width, outputs = design->grid.outputs;
    const size_t affordable = MAX(design->calls / BUDGET_SHARE / (2 * width), 1);
    const size_t count =
        MIN(MIN(sample->searched, affordable), MIN(MOST_ROWS, MOST_NUMBERS / (width * width) + 1));
    AUTO_FREE double *values = calloc(2 * count * outputs + 1, sizeof *values);
    int status = values ? measure_influence(design, count, values, error) : fail_memory(error);

    design->profile.decay = fit_decay(design->profile.influence, width);
    design->least_depth = design->grid.tail == RANKFS_TAIL_STRICT
                              ? width
                              : MIN(width, 1 + (design->grid.lead != RANKFS_LEAD_FREE));
    if (!status && design->least_depth < width && !design->grid.function)
        status = check_shorter_rows(design, MIN(count, SHORTER_ROWS), values, error);
    for (size_t depth = design->least_depth; !status && depth <= width; depth++)
        if (!(status = sample_cut(design, 0, count, depth, values, error)))
            design->profile.cut[depth] = mean_distance(values, sample->truths, count * outputs);
    return status;
}
