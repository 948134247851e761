/* Finds how short a row the user's function takes, and whether it is as the grid assumes. */
#include "lib/design/odd_rows.h"

#include <math.h>
#include <string.h>

#include "lib/design/knots.h"
#include "lib/design/shape.h"
#include "lib/grid/rows.h"

enum { SHORTER_ROWS = 4, COLUMNS_FOR_ASSUMPTIONS = 7 };

/* Sets `*takes` if rows cut to `depth` get the same answers with and without padding. */
static int takes_shorter(struct design *design, size_t count, size_t depth, double *values,
                         bool *takes, struct rankfs_error *error)
{
    const struct sample *sample = &design->sample;
    const size_t width = sample->width, total = count * sample->answers;
    double padded[SHORTER_ROWS * RANKFS_MAX_DEPTH], shorter[SHORTER_ROWS * RANKFS_MAX_DEPTH];
    const struct call whole = {count, padded, width, sample->answers, .values = values};
    const struct call cut = {count, shorter, depth, sample->answers, .values = values + total};
    int status =
        rows_sort(&sample->row_layout, &(struct rows){count, width, sample->searched.rows, NULL},
                  padded, width, error);

    for (size_t row = 0; !status && row < count; row++) {
        memcpy(shorter + row * depth, padded + row * width, depth * sizeof *shorter);
        for (size_t i = depth; i < width; i++)
            padded[row * width + i] = last_design_group(design)->described.range[1];
    }
    if (!status)
        status = oracle_ask(&design->oracle, &whole, error);
    if (status)
        return status;
    status = oracle_ask_afresh(&design->oracle, &cut, error);
    *takes = !status;
    for (size_t i = 0; *takes && i < total; i++)
        *takes =
            !isfinite(values[i]) || fabs(values[i] - values[total + i]) <= 1e-5 * fabs(values[i]);
    return status == -ECANCELED ? status : 0;
}

size_t least_possible_depth(const struct design *design)
{
    const struct design_group *last = last_design_group(design);

    /* Only a built-in has an answer for an argument that was cut. */
    if (last->exact || last->described.ordered || last->described.tail == RANKFS_TAIL_STRICT ||
        (design->sample.row_layout.each && !design->grid.function))
        return design->most_depth;
    return MIN(design->most_depth, last->first + 1 + (last->described.lead != RANKFS_LEAD_FREE));
}

/* A smaller table calls the function with fewer arguments, which it may not be written for. */
static int lower_least_depth(struct design *design, struct rankfs_error *error)
{
    const size_t least = least_possible_depth(design);
    const size_t rows = MIN(design->sample.searched.count, SHORTER_ROWS);
    AUTO_FREE double *values = calloc(2 * rows, design->sample.answers * sizeof *values);
    int status = values ? 0 : fail_memory(error);
    bool takes = true;

    while (!status && takes && design->least_depth > least) {
        status = takes_shorter(design, rows, design->least_depth - 1, values, &takes, error);
        if (!status && takes)
            design->least_depth--;
    }
    if (!status && !takes)
        design->depth_remark = "The function does not take every short row for a padded one, so "
                               "the depth was not lowered as far as it might be.";
    return status;
}

/* The check makes its rows of a layout's points, so it needs some between NEAR and FAR. */
static void check_grid_assumptions(struct design *design)
{
    const struct candidate candidate = {
        shape_with(design, COLUMNS_FOR_ASSUMPTIONS, design->most_depth), .method = RANKFS_NEAREST};
    struct layout layout;

    if (!candidate_layout(design, &candidate, &layout, NULL))
        oracle_check_assumptions(&design->oracle, &layout);
    layout_free(&layout);
}

/*
 * A script may be upset by a row that is short or shuffled, and print lines that it should not.
 * A table would never send it such a row, so that is no error, and the script is started again.
 */
int try_odd_rows(struct design *design, struct rankfs_error *error)
{
    struct function *function = &design->oracle.function;
    const struct stopwatch usual = design->oracle.stopwatch;
    const char *culprit;
    int status = oracle_settle(&design->oracle, error);

    if (status)
        return status;
    design->tried_odd_rows = true;
    status = lower_least_depth(design, error);
    if (!status)
        check_grid_assumptions(design);
    design->oracle.stopwatch = usual; /* such a row may have taken the whole `timeout` */
    if (!oracle_settle(&design->oracle, NULL))
        return status;
    function_close(function);
    return function_open(function, &design->grid, true, &culprit, error);
}
