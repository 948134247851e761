/*
 * Learns about the function before the search: how short a row it takes, whether it is as the grid
 * assumes, how its value moves with each argument, and what cutting rows short costs.
 */
#include <math.h>
#include <string.h>

#include "lib/design/candidate.h"
#include "lib/design/knots.h"
#include "lib/design/shape.h"
#include "lib/design/true_values.h"

/* How far an argument is moved, as a share of its range. That shows even in awk's six digits. */
#define NUDGE 0.01

enum { MOST_ROWS = 2000, MOST_NUMBERS = 2 << 20, BUDGET_SHARE = 12, SHORTER_ROWS = 4 };

/* The finer axis has every point of the coarse one, and one more in each cell. */
enum { COARSE_COLUMNS = 4, FINER_COLUMNS = 7 };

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

/* The least depth that the grid's settings allow, whatever the function makes of short rows. */
static size_t least_possible_depth(const struct design *design)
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
    const struct candidate candidate = {shape_with(design, FINER_COLUMNS, design->most_depth),
                                        .method = RANKFS_NEAREST};
    struct layout layout;

    if (!candidate_layout(design, &candidate, &layout, NULL))
        oracle_check_assumptions(&design->oracle, &layout);
    layout_free(&layout);
}

/*
 * A script may be upset by a row that is short or shuffled, and print lines that it should not.
 * A table would never send it such a row, so that is no error, and the script is started again.
 */
static int try_odd_rows(struct design *design, struct rankfs_error *error)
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

/* Moves an argument toward FAR, or back if that would pass FAR. Padding is left as it is. */
static void nudge(const struct rankfs_group *group, double *arguments, size_t i)
{
    const double unit = group->lead == RANKFS_LEAD_DIVIDE ? arguments[0] : 1;
    const double origin = group->lead == RANKFS_LEAD_SUBTRACT ? arguments[0] : 0;
    const double step = NUDGE * (group->range[1] - group->range[0]) * unit;
    const double room = (origin + group->range[1] * unit - arguments[i]) / step;

    if (room > 0 || group->tail == RANKFS_TAIL_STRICT)
        arguments[i] += room >= 1.001 ? step : -step;
}

/* `values` has room for the set's answers twice over. */
static int measure_influence(struct design *design, const struct row_set *set, double *values,
                             struct rankfs_error *error)
{
    const struct layout *row_layout = &design->sample.row_layout;
    const size_t width = design->sample.width, total = set->count * design->sample.answers;
    AUTO_FREE double *rows = malloc(set->count * width * sizeof *rows + 1);
    const struct row_set moved = {set->count, rows, set->true_values};
    int status =
        rows ? true_values_at_depth(design, set, width, values + total, error) : fail_memory(error);

    for (size_t i = 0; !status && i < width; i++) {
        const struct design_group *group = &design->groups[row_layout->group_of[i]];
        const bool is_exact = group->exact || design->grid.method == RANKFS_ONGRID;
        const bool is_pinned = i == group->first && group->described.lead != RANKFS_LEAD_FREE;

        if (is_exact || is_pinned)
            continue;
        memcpy(rows, set->rows, set->count * width * sizeof *rows);
        for (size_t row = 0; row < set->count; row++)
            nudge(&group->described, rows + row * width + group->first, i - group->first);
        status = true_values_at_depth(design, &moved, width, values, error);
        if (!status)
            design->profile.influence[i] = mean_distance(values, values + total, total) / NUDGE;
    }
    return status;
}

/*
 * Measures how much each group needs columns. Its slope does not show that, since a straight line
 * is interpolated without error. So give one group of a coarse grid more columns, and see how far
 * the answers move.
 */
static int measure_axes(struct design *design, struct row_set set, double *values,
                        struct rankfs_error *error)
{
    const enum rankfs_method asked = design->grid.method;
    struct candidate coarse = {shape_with(design, COARSE_COLUMNS, design->sample.width),
                               .method = asked && !method_is_smooth(asked) ? asked : RANKFS_LINEAR};
    const struct shape finer = shape_with(design, FINER_COLUMNS, design->sample.width);
    size_t rivals = 0;

    for (size_t g = 0; g < design->group_count; g++)
        rivals += !design->groups[g].exact && coarse.method != RANKFS_ONGRID;
    if (rivals < 2 || isinf(shape_entries(design, &finer)))
        return 0;
    set.count = divide_up(set.count, divide_up(rivals, 2));

    const size_t total = set.count * design->sample.answers;
    int status = candidate_values(design, &coarse, &set, values + total, error);
    for (size_t g = 0; !status && g < design->group_count; g++) {
        struct candidate trial = coarse;

        if (design->groups[g].exact)
            continue;
        /* If the coarse axis already has all the group's levels, compare it with two columns. */
        trial.shape.columns[g] = finer.columns[g] > coarse.shape.columns[g] ? finer.columns[g] : 2;
        status = candidate_values(design, &trial, &set, values, error);
        if (!status)
            design->profile.coarse_error[g] = mean_distance(values, values + total, total);
    }
    return status;
}

static int measure_cuts(struct design *design, const struct row_set *set, double *values,
                        struct rankfs_error *error)
{
    double *cut = design->profile.cut;

    memset(cut, 0, sizeof design->profile.cut);
    for (size_t depth = design->least_depth; depth <= design->most_depth; depth++) {
        const int status = true_values_at_depth(design, set, depth, values, error);

        if (status)
            return status;
        cut[depth] = mean_distance(values, set->true_values, set->count * design->sample.answers);
        if (cut[depth] == 0)
            break;
    }
    return 0;
}

/*
 * The ratio of each influence to the one before, from a least-squares line through their
 * logarithms. It leaves out influences so small that they may be only rounding.
 */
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

int profile_measure(struct design *design, struct rankfs_error *error)
{
    const size_t width = design->sample.width, answers = design->sample.answers;
    struct profile *profile = &design->profile;
    struct row_set set = design->sample.searched;

    set.count = MIN(MIN(set.count, design->round_calls / BUDGET_SHARE / (2 * width)),
                    MIN(MOST_ROWS, MOST_NUMBERS / (width * width) + 1));
    AUTO_FREE double *values = calloc(2 * set.count * answers + 1, sizeof *values);
    int status = values ? 0 : fail_memory(error);

    if (!design->tried_odd_rows)
        design->least_depth =
            design->grid.function ? least_possible_depth(design) : design->most_depth;
    const bool can_afford_odd_rows = set.count && design->round_calls >= 4 * ASSUMPTIONS_MOST_CALLS;
    if (!status && !design->tried_odd_rows && !design->grid.function && can_afford_odd_rows)
        status = try_odd_rows(design, error);
    if (status || !set.count)
        return status;

    status = measure_influence(design, &set, values, error);
    if (!status)
        status = measure_axes(design, set, values, error);
    if (status)
        return status;
    profile->decay = design->group_count == 1 ? fit_decay(profile->influence, width) : NAN;
    profile->rows = set.count;
    return measure_cuts(design, &set, values, error);
}
