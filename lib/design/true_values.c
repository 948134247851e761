/* The function's own values for the sample's rows, as `exact` would give them to a caller. */
#include "lib/design/true_values.h"

#include <math.h>
#include <string.h>

#include "lib/design/sample.h"
#include "lib/design/shape.h"
#include "lib/function/exact.h"

enum { MOST_SCREENING_ROWS = 3000 };

double mean_distance(const double *a, const double *b, size_t count)
{
    double sum = 0, compared = 0;

    for (size_t i = 0; i < count; i++)
        if (isfinite(a[i] - b[i])) {
            sum += fabs(a[i] - b[i]);
            compared++;
        }
    return sum / fmax(compared, 1);
}

static int exact_values(struct design *design, const struct layout *layout, size_t count,
                        const double *rows, size_t length, double *values,
                        struct rankfs_error *error)
{
    return lookup_exact(layout, &design->oracle.as_function, NULL, NULL,
                        &(struct rows){count, length, rows, NULL}, values, error);
}

static void pad_row(const struct sample *sample, const struct sample_row *pooled, double *row)
{
    for (size_t i = 0; i < sample->width; i++)
        row[i] = i < pooled->length ? pooled->numbers[i] : layout_absent(&sample->row_layout, i);
}

/* Every third row is held back, so that none changes sides as the sample grows. */
static void deal_row(struct sample *sample, const struct sample_row *pooled, const double *truth)
{
    struct row_set *set = (sample->searched.count + sample->held_back.count) % 3 == 2
                              ? &sample->held_back
                              : &sample->searched;
    double *row = set->rows + set->count * sample->width;
    double *copy = set->true_values + set->count * sample->answers;

    pad_row(sample, pooled, row);
    for (size_t k = 0; k < sample->answers; k++) {
        const bool absent = sample->row_layout.each && isinf(row[k]);

        if (!absent && !isfinite(truth[k])) {
            sample->dropped++;
            return;
        }
        copy[k] = absent ? NAN : truth[k];
    }
    set->count++;
}

/* A built-in takes rows that are longer than any key. */
static int take_whole_row(struct design *design, const struct sample_row *pooled, double *truth,
                          struct rankfs_error *error)
{
    const struct sample *sample = &design->sample;
    AUTO_FREE double *values =
        malloc(layout_answers(&sample->row_layout, pooled->length) * sizeof *values);
    int status = values ? exact_values(design, &sample->row_layout, 1, pooled->numbers,
                                       pooled->length, values, error)
                        : fail_memory(error);

    if (!status)
        memcpy(truth, values, sample->answers * sizeof *truth);
    return status;
}

static int take_rows(struct design *design, size_t count, struct rankfs_error *error)
{
    struct sample *sample = &design->sample;
    const size_t width = sample->width, answers = sample->answers;
    struct sample_row **pooled = sample->pool + sample->taken;
    AUTO_FREE double *rows = malloc(count * (width + answers) * sizeof *rows + 1);

    if (!rows)
        return fail_memory(error);
    double *true_values = rows + count * width;
    for (size_t i = 0; i < count; i++)
        pad_row(sample, pooled[i], rows + i * width);
    int status = exact_values(design, &sample->row_layout, count, rows, width, true_values, error);

    for (size_t i = 0; !status && i < count; i++) {
        if (design->grid.function && pooled[i]->length > width)
            status = take_whole_row(design, pooled[i], true_values + i * answers, error);
        if (!status) {
            deal_row(sample, pooled[i], true_values + i * answers);
            sample->taken++;
        }
    }
    return status;
}

int true_values_grow(struct design *design, struct rankfs_error *error)
{
    struct sample *sample = &design->sample;
    /* Take at least a row for each worker if the calls allow, since they are computed at once. */
    const size_t wanted = MAX(sample_rows_for(design->round_calls),
                              MIN(design->grid.workers, design->round_calls / 4));
    int status = 0;

    while (!status && sample->taken < sample->pooled && sample->taken - sample->dropped < wanted)
        status =
            take_rows(design, MIN(wanted + sample->dropped, sample->pooled) - sample->taken, error);
    if (!status && sample->taken - sample->dropped < LEAST_ROWS)
        return fail(error, EINVAL,
                    "the sample needs at least %d rows with a finite value, and has %zu",
                    LEAST_ROWS, sample->taken - sample->dropped);
    sample->screening = sample->searched;
    sample->screening.count =
        MIN(sample->searched.count, MIN(MAX(design->round_calls / 250, 20), MOST_SCREENING_ROWS));
    return status;
}

int true_values_at_depth(struct design *design, const struct row_set *set, size_t depth,
                         double *values, struct rankfs_error *error)
{
    const struct sample *sample = &design->sample;
    const size_t given = layout_answers(&sample->row_layout, depth), answers = sample->answers;
    const struct shape shape = shape_with(design, 2, depth);
    AUTO_FREE double *rows = malloc(set->count * (depth + given) * sizeof *rows + 1);
    struct layout shorter = {0};
    const struct layout *layout = depth < sample->width ? &shorter : &sample->row_layout;

    if (!rows)
        return fail_memory(error);
    double *found = rows + set->count * depth;
    for (size_t i = 0; i < set->count; i++)
        memcpy(rows + i * depth, set->rows + i * sample->width, depth * sizeof *rows);
    int status = 0;
    if (layout == &shorter)
        status = shape_layout(design, &shape, NULL, RANKFS_NEAREST, &shorter, error);
    if (!status)
        status = exact_values(design, layout, set->count, rows, depth, found, error);

    for (size_t i = 0; !status && i < set->count; i++)
        for (size_t k = 0; k < answers; k++) {
            const double value = k < given ? found[i * given + k] : layout->cut_value;

            values[i * answers + k] = isnan(set->true_values[i * answers + k]) ? NAN : value;
        }
    layout_free(&shorter);
    return status;
}
