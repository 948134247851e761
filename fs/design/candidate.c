/* One grid that might do: its axes, its method, and its error. */
#include "fs/design/candidate.h"

#include <math.h>
#include <string.h>

#include "fs/design/best_so_far.h"
#include "fs/design/shape.h"
#include "lib/grid/interpolate.h"

enum { CHUNK = 256, MOST_PASSES = 4, TELLING_COLUMNS = 5 };

#define WIDEST_SPREAD 6.0 /* of a knot from 0 */

/* Whether the group's points come from `knots`, and not from the section or the sample. */
static bool has_knots(const struct design *design, const struct candidate *candidate, size_t g)
{
    const struct design_group *group = &design->groups[g];

    return !group->exact && !method_is_smooth(candidate->method) &&
           candidate->shape.columns[g] != group->level_count;
}

/* A short axis has a knot for each cell. */
static size_t knot_count(const struct candidate *candidate, size_t g)
{
    return MIN(candidate->shape.columns[g] - 1, KNOTS);
}

static bool has_inner_points(const struct design *design, const struct candidate *candidate,
                             size_t g)
{
    return has_knots(design, candidate, g) && knot_count(candidate, g) > 1;
}

/* The logarithm of the width of cell `cell`, in an axis like this one with `cells` of them. */
static double log_width(const struct candidate *candidate, size_t g, size_t cell, size_t cells)
{
    const size_t count = knot_count(candidate, g);
    const double *knots = candidate->knots[g];
    const double at = cells > 1 ? (double)cell / (double)(cells - 1) * (double)(count - 1) : 0;
    const size_t below = (size_t)at, above = MIN(below + 1, count - 1);

    return knots[below] + (at - (double)below) * (knots[above] - knots[below]);
}

/* To the fewest decimals that move it by little of a cell, so that the section is readable. */
static double tidy(double point, double width)
{
    const double decimals = ceil(-log10(width / 30)), scale = pow(10, fabs(decimals));

    return decimals > 0 ? round(point * scale) / scale : round(point / scale) * scale;
}

static double *make_points(const struct design *design, const struct candidate *candidate, size_t g,
                           double *points)
{
    const size_t cells = candidate->shape.columns[g] - 1;
    const double near = design->groups[g].described.range[0],
                 far = design->groups[g].described.range[1];
    double total = 0, reached = 0;

    for (size_t cell = 0; cell < cells; cell++)
        total += points[cell] = exp(log_width(candidate, g, cell, cells));
    for (size_t cell = 0, v = 1; v < cells; cell++, v++) {
        double before = exp(log_width(candidate, g, cell, cells)), after = points[v];

        reached += before;
        points[v] = tidy(near + (far - near) * reached / total,
                         fabs(far - near) * fmin(before, after) / total);
    }
    points[0] = near;
    points[cells] = far;
    return points;
}

int candidate_layout(const struct design *design, const struct candidate *candidate,
                     struct layout *layout, struct rankfs_error *error)
{
    const double *points[MOST_GROUPS] = {0};
    size_t total = 1;

    *layout = (struct layout){0};
    for (size_t g = 0; g < design->group_count; g++)
        total += candidate->shape.columns[g];
    AUTO_FREE double *room = malloc(total * sizeof *room);
    if (!room)
        return fail_memory(error);

    for (size_t g = 0, used = 0; g < design->group_count; used += candidate->shape.columns[g++])
        if (has_knots(design, candidate, g))
            points[g] = make_points(design, candidate, g, room + used);
        else if (!design->groups[g].exact && !method_is_smooth(candidate->method))
            points[g] = design->groups[g].levels;
    return shape_layout(design, &candidate->shape, points, candidate->method, layout, error);
}

struct stand_in {
    struct oracle *oracle;
    const struct layout *layout;
};

/* What the table would hold at these ranks, rounding to its type included. */
static int fetch(void *context, size_t count, const uint64_t *ranks, void *entries,
                 struct rankfs_error *error)
{
    const struct stand_in *stand_in = context;
    const struct layout *layout = stand_in->layout;
    const size_t depth = layout->index.depth, total = count * layout->outputs;
    AUTO_FREE double *rows = malloc((count * depth + total + 1) * sizeof *rows);
    uint32_t key[RANKFS_MAX_DEPTH];

    if (!rows)
        return fail_memory(error);
    for (size_t row = 0; row < count; row++) {
        index_unrank(&layout->index, ranks[row], key);
        for (size_t i = 0; i < depth; i++)
            rows[row * depth + i] = layout_point(layout, i, key[i]);
    }
    const struct call call = {count, rows, depth, layout->outputs, .values = rows + count * depth};
    int status = oracle_ask(stand_in->oracle, &call, error);

    return status ? status : function_encode(&stand_in->oracle->function, &call, entries, error);
}

static int ask_oracle(void *context, const struct call *call, struct rankfs_error *error)
{
    struct oracle *oracle = context;
    const int status = oracle_ask(oracle, call, error);

    oracle->failed |= status != 0;
    return status;
}

static int open_trial(struct design *design, const struct candidate *candidate,
                      trial_source *source, struct trial *trial, struct rankfs_error *error)
{
    struct shape_grid described;

    shape_describe(design, &candidate->shape, NULL, candidate->method, &described);
    return trial_open(trial, &described.grid, source, &design->oracle, error);
}

static int make_up_values(void *context, const struct call *call, struct rankfs_error *error)
{
    (void)context, (void)error;
    for (size_t i = 0; i < call->count * call->outputs; i++)
        call->values[i] = 2 + sin((double)(i * i));
    return 0;
}

int candidate_open_for_timing(struct design *design, const struct candidate *candidate,
                              struct trial *trial, struct rankfs_error *error)
{
    return open_trial(design, candidate, make_up_values, trial, error);
}

/* A smooth method's answers rest on every entry, so its table is made whole. */
static int smooth_values(struct design *design, const struct candidate *candidate,
                         const struct row_set *set, double *values, struct rankfs_error *error)
{
    AUTO_TRIAL struct trial trial = {0};
    const int status = open_trial(design, candidate, ask_oracle, &trial, error);

    return status ? status
                  : rankfs_eval(trial.table, set->count, set->rows, design->sample.width, values,
                                design->sample.answers, RANKFS_DEFAULT, error);
}

struct candidate *outcome_add(struct outcome *outcome, const struct candidate *candidate)
{
    struct candidate **all =
        reallocarray(outcome->candidates, outcome->count + 1, sizeof(struct candidate *));

    if (!all)
        return NULL;
    outcome->candidates = all;
    struct candidate *copy = malloc(sizeof *copy);
    if (!copy)
        return NULL;
    *copy = *candidate;
    all[outcome->count++] = copy;
    return copy;
}

int candidate_values(struct design *design, const struct candidate *candidate,
                     const struct row_set *set, double *values, struct rankfs_error *error)
{
    if (method_is_smooth(candidate->method))
        return smooth_values(design, candidate, set, values, error);

    const size_t answers = design->sample.answers, width = design->sample.width;
    struct layout layout;
    struct stand_in stand_in = {&design->oracle, &layout};
    const struct source source = {NULL, fetch, &stand_in};
    int status = candidate_layout(design, candidate, &layout, error);

    for (size_t row = 0; !status && row < set->count; row += CHUNK)
        status = lookup_values(
            &layout, &source, candidate->method,
            &(struct rows){MIN(CHUNK, set->count - row), width, set->rows + row * width, NULL},
            values + row * answers, error);
    layout_free(&layout);
    return status;
}

/* Returns how many of one row's answers count, and adds their errors to `*sum`. */
static double compare_row(const double *values, const double *true_values, size_t answers,
                          double *sum, struct errors *errors)
{
    double compared = 0;

    for (size_t k = 0; k < answers; k++)
        if (!isnan(true_values[k])) {
            const double miss = isnan(values[k]) ? INFINITY : values[k] - true_values[k];

            compared++;
            *sum += fabs(miss);
            errors->bias += miss;
            errors->largest = fmax(errors->largest, fabs(miss));
        }
    return compared;
}

/* The mean is over all the answers, as in `query --check`. Only whole rows are independent. */
static struct errors compare(const double *values, const struct row_set *set, size_t answers)
{
    struct errors errors = {.rows = set->count};
    const double rows = (double)set->count;
    double n = 0, s = 0, nn = 0, ns = 0, ss = 0;

    for (size_t at = 0; at < set->count * answers; at += answers) {
        double sum = 0;
        const double count =
            compare_row(values + at, set->true_values + at, answers, &sum, &errors);

        n += count;
        s += sum;
        nn += count * count;
        ns += count * sum;
        ss += sum * sum;
    }
    n = fmax(n, 1);
    errors.mean = s / n;
    errors.bias /= n;

    const double scatter = ss - 2 * errors.mean * ns + errors.mean * errors.mean * nn;
    errors.standard_error = sqrt(fmax(scatter, 0) * rows / fmax(rows - 1, 1)) / n;
    return errors;
}

int candidate_measure(struct design *design, const struct candidate *candidate,
                      const struct row_set *set, struct errors *errors, struct rankfs_error *error)
{
    AUTO_FREE double *values = calloc(set->count + 1, design->sample.answers * sizeof *values);
    int status =
        values ? candidate_values(design, candidate, set, values, error) : fail_memory(error);

    if (!status)
        *errors = compare(values, set, design->sample.answers);
    return status;
}

/* Makes `best` into `trial` if that is clearly better, or if it has no error yet. */
static int consider(struct design *design, struct candidate *best, const struct candidate *trial,
                    bool *better, struct rankfs_error *error)
{
    struct errors errors;
    int status = candidate_measure(design, trial, &design->sample.screening, &errors, error);

    *better = !status && (!best->screened.rows || errors.mean < 0.998 * best->screened.mean);
    if (*better) {
        *best = *trial;
        best->screened = errors;
        best->searched = best->held_back = (struct errors){0};
        best_so_far_show(design, best);
    }
    return status;
}

static int try_methods(struct design *design, struct candidate *candidate,
                       struct rankfs_error *error)
{
    const enum rankfs_method current = candidate->method;
    int status = 0;
    bool better;

    for (enum rankfs_method method = RANKFS_NEAREST;
         !status && !design->grid.method && method <= RANKFS_QUADRATIC; method++) {
        struct candidate trial = *candidate;

        trial.method = method;
        if (method != current)
            status = consider(design, candidate, &trial, &better, error);
    }
    return status;
}

/* Besides the even axis, there are two usual ones: fine at NEAR, and fine at FAR. */
static int try_usual_axes(struct design *design, struct candidate *candidate, size_t g,
                          struct rankfs_error *error)
{
    const size_t count = knot_count(candidate, g);
    bool better = false;
    int status = 0;

    for (int at_far = 0; !status && !better && at_far < 2; at_far++) {
        struct candidate trial = *candidate;

        for (size_t k = 0; k < count; k++)
            trial.knots[g][k] = log((double)(at_far ? 2 * (count - k) - 1 : 2 * k + 1));
        status = consider(design, candidate, &trial, &better, error);
    }
    return status;
}

/* A model's axis is a better start than any of the usual ones, if it is fitted or much like ours.
 */
static bool inherits(const struct design *design, const struct candidate *candidate,
                     const struct candidate *model, size_t g)
{
    const size_t ours = candidate->shape.columns[g], theirs = model ? model->shape.columns[g] : 0;

    if (!model || !has_inner_points(design, model, g))
        return false;
    return model->fitted || theirs == ours ||
           (theirs >= TELLING_COLUMNS && 2 * ours <= 3 * theirs && 2 * theirs <= 3 * ours);
}

int candidate_start(struct design *design, struct candidate *candidate,
                    const struct candidate *model, struct rankfs_error *error)
{
    struct candidate trial = *candidate;
    bool better;

    trial.method = design->grid.method ? design->grid.method
                   : model             ? model->method
                                       : RANKFS_LINEAR;
    for (size_t g = 0; model && g < design->group_count; g++)
        for (size_t k = 0; inherits(design, &trial, model, g) && k < knot_count(&trial, g); k++)
            trial.knots[g][k] = log_width(model, g, k, knot_count(&trial, g));
    int status = consider(design, candidate, &trial, &better, error);

    for (size_t g = 0; !status && g < design->group_count; g++)
        if (has_inner_points(design, candidate, g) && !inherits(design, candidate, model, g))
            status = try_usual_axes(design, candidate, g, error);
    return status ? status : try_methods(design, candidate, error);
}

/* One pass of a pattern search: widens or narrows each part of an axis while that helps. */
static int adjust_knots(struct design *design, struct candidate *candidate, size_t g, double step,
                        struct rankfs_error *error)
{
    int status = 0;

    for (size_t k = 0; !status && k < knot_count(candidate, g); k++)
        for (int way = 1, gains = 0; !status && way >= -1 && !gains; way -= 2)
            for (bool better = true; !status && better; gains += better) {
                struct candidate trial = *candidate;

                trial.knots[g][k] += way * step;
                better = false;
                if (fabs(trial.knots[g][k]) <= WIDEST_SPREAD)
                    status = consider(design, candidate, &trial, &better, error);
            }
    return status;
}

bool candidate_can_fit(const struct design *design, const struct candidate *candidate)
{
    for (size_t g = 0; !candidate->fitted && g < design->group_count; g++)
        if (has_inner_points(design, candidate, g))
            return true;
    return false;
}

int candidate_fit(struct design *design, struct candidate *candidate, struct rankfs_error *error)
{
    double step = 0.3;
    int status = 0;

    candidate->fitted = true;
    for (int pass = 0; !status && pass < MOST_PASSES; pass++) {
        const double before = candidate->screened.mean;

        for (size_t g = 0; !status && g < design->group_count; g++)
            if (has_inner_points(design, candidate, g))
                status = adjust_knots(design, candidate, g, step, error);
        if (candidate->screened.mean > 0.9 * before)
            step /= 2.5;
        if (step < 0.04)
            break;
    }
    return status ? status : try_methods(design, candidate, error);
}
