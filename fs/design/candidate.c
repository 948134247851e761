/* One grid that might do: its size, its axis, and its error. */
#include <math.h>
#include <string.h>

#include "fs/design/design.h"
#include "lib/base/type.h"
#include "lib/grid/interpolate.h"

enum { CHUNK = 256, MOST_HALVINGS = 16, MOST_PASSES = 4 };

#define WIDEST_SPREAD 6.0 /* of a knot from 0 */

size_t shape_halvings(struct shape shape, size_t *halve_at)
{
    size_t count = 0;

    for (size_t depth = shape.halving.first;
         depth && depth <= shape.depth && (1U << count) < shape.columns - 1;
         depth += shape.halving.period)
        halve_at[count++] = depth;
    return count;
}

double shape_bytes(const struct design *design, struct shape shape)
{
    const bool pinned = design->grid.lead != RANKFS_LEAD_FREE;
    size_t halve_at[MOST_HALVINGS];
    struct index index;
    double entries = 1;

    if (shape.halving.first) {
        const struct rankfs_group group = {.columns = shape.columns,
                                           .depth = shape.depth,
                                           .lead = design->grid.lead,
                                           .halve_at = halve_at,
                                           .halvings = shape_halvings(shape, halve_at)};
        int status = index_init(&index, &group, 1, NULL);

        entries = status ? INFINITY : (double)index.entries;
        index_free(&index);
    } else {
        for (size_t k = 1; k + pinned <= shape.depth; k++)
            entries = round(entries * (double)(shape.columns - 1 + k) / (double)k);
    }
    return entries > RANKFS_MAX_ENTRIES
               ? INFINITY
               : entries * (double)(design->grid.outputs * type_size(design->grid.type));
}

/* A short axis has a knot for each cell. */
static size_t knot_count(const struct candidate *candidate)
{
    return MIN(candidate->shape.columns - 1, KNOTS);
}

/* The logarithm of the width of cell `cell`, in an axis like this one with `cells` of them. */
static double log_width(const struct candidate *candidate, size_t cell, size_t cells)
{
    const size_t knots = knot_count(candidate);
    const double at = cells > 1 ? (double)cell / (double)(cells - 1) * (double)(knots - 1) : 0;
    const size_t below = (size_t)at, above = MIN(below + 1, knots - 1);

    return candidate->knots[below] +
           (at - (double)below) * (candidate->knots[above] - candidate->knots[below]);
}

/* To the fewest decimals that move it by little of a cell, so that the section is readable. */
static double tidy(double point, double width)
{
    const double decimals = ceil(-log10(width / 30)), scale = pow(10, fabs(decimals));

    return decimals > 0 ? round(point * scale) / scale : round(point / scale) * scale;
}

static void make_points(const struct design *design, const struct candidate *candidate,
                        double *points)
{
    const size_t cells = candidate->shape.columns - 1;
    const double near = design->grid.range[0], far = design->grid.range[1];
    double total = 0, reached = 0;

    for (size_t cell = 0; cell < cells; cell++)
        total += points[cell] = exp(log_width(candidate, cell, cells));
    for (size_t cell = 0, v = 1; v < cells; cell++, v++) {
        double before = exp(log_width(candidate, cell, cells)), after = points[v];

        reached += before;
        points[v] = tidy(near + (far - near) * reached / total,
                         fabs(far - near) * fmin(before, after) / total);
    }
    points[0] = near;
    points[cells] = far;
}

int candidate_layout(const struct design *design, const struct candidate *candidate,
                     struct layout *layout, struct rankfs_error *error)
{
    AUTO_FREE double *points = malloc(candidate->shape.columns * sizeof *points);
    struct rankfs_grid grid = design->grid;
    size_t halve_at[MOST_HALVINGS];
    const char *culprit;

    *layout = (struct layout){0};
    if (!points)
        return fail_memory(error);
    make_points(design, candidate, points);
    grid.columns = candidate->shape.columns;
    grid.depth = candidate->shape.depth;
    grid.points = candidate->on_levels ? design->sample.levels : points;
    grid.halve_at = halve_at;
    grid.halvings = shape_halvings(candidate->shape, halve_at);
    grid.method = candidate->method;
    return layout_init(layout, &grid, &culprit, error);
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
    uint16_t key[RANKFS_MAX_DEPTH];

    if (!rows)
        return fail_memory(error);
    for (size_t row = 0; row < count; row++) {
        index_unrank(&layout->index, ranks[row], key);
        for (size_t i = 0; i < depth; i++)
            rows[row * depth + i] = layout_point(layout, i, key[i]);
    }
    const struct call call = {count, rows, depth, layout->outputs, .values = rows + count * depth};
    int status = oracle_ask(stand_in->oracle, count, rows, depth, call.values, error);

    return status ? status : function_encode(&stand_in->oracle->function, &call, entries, error);
}

/* Until errors_finish(), the members hold sums. */
static void errors_add(struct errors *errors, const double *values, const double *truths,
                       size_t outputs)
{
    double row = 0;

    for (size_t k = 0; k < outputs; k++) {
        double miss = isnan(values[k]) ? INFINITY : values[k] - truths[k];

        row += fabs(miss) / (double)outputs;
        errors->bias += miss / (double)outputs;
        errors->largest = fmax(errors->largest, fabs(miss));
    }
    errors->rows++;
    errors->mean += row;
    errors->standard_error += row * row;
}

static void errors_finish(struct errors *errors)
{
    const double rows = (double)MAX(errors->rows, 1);

    errors->mean /= rows;
    errors->bias /= rows;
    errors->standard_error = sqrt(
        fmax(errors->standard_error / rows - errors->mean * errors->mean, 0) / fmax(rows - 1, 1));
}

int candidate_measure(struct design *design, const struct candidate *candidate,
                      const struct row_set *set, struct errors *errors, struct rankfs_error *error)
{
    const size_t outputs = design->grid.outputs, width = design->sample.width;
    AUTO_FREE double *values = malloc(CHUNK * outputs * sizeof *values);
    struct layout layout;
    struct stand_in stand_in = {&design->oracle, &layout};
    const struct source source = {NULL, fetch, &stand_in};
    int status = candidate_layout(design, candidate, &layout, error);

    *errors = (struct errors){0};
    if (!status && !values)
        status = fail_memory(error);
    for (size_t row = 0; !status && row < set->count; row += CHUNK) {
        const size_t part = MIN(CHUNK, set->count - row);

        status = lookup_values(&layout, &source, candidate->method,
                               &(struct rows){part, width, set->rows + row * width, NULL}, values,
                               error);
        for (size_t i = 0; !status && i < part; i++)
            errors_add(errors, values + i * outputs, set->truths + (row + i) * outputs, outputs);
    }
    errors_finish(errors);
    layout_free(&layout);
    return status;
}

/* Makes `best` into `trial` if that is clearly better, or if it has no error yet. */
static int consider(struct design *design, struct candidate *best, const struct candidate *trial,
                    bool *better, struct rankfs_error *error)
{
    struct errors errors;
    int status = candidate_measure(design, trial, &design->sample.fitted, &errors, error);

    *better = !status && (!best->first.rows || errors.mean < 0.998 * best->first.mean);
    if (*better) {
        *best = *trial;
        best->first = errors;
        best->searched = (struct errors){0};
    }
    return status;
}

static bool allows(const struct design *design, const struct candidate *candidate,
                   enum rankfs_method method)
{
    const enum rankfs_method asked = design->grid.method;

    if (method == RANKFS_QUADRATIC && candidate->shape.columns < 3)
        return false;
    /* `ongrid` is for a sample that is on the grid, where `nearest` gives the same. */
    return asked ? method == (asked == RANKFS_ONGRID ? RANKFS_NEAREST : asked) : true;
}

static int try_methods(struct design *design, struct candidate *candidate,
                       struct rankfs_error *error)
{
    const enum rankfs_method current = candidate->method;
    int status = 0;
    bool better;

    for (enum rankfs_method method = RANKFS_NEAREST; !status && method <= RANKFS_QUADRATIC;
         method++) {
        struct candidate trial = *candidate;

        trial.method = method;
        if (method != current && allows(design, candidate, method))
            status = consider(design, candidate, &trial, &better, error);
    }
    return status;
}

enum start { EVEN, FINE_AT_NEAR, FINE_AT_FAR };

static double usual_knot(enum start start, size_t k, size_t knots)
{
    if (start == EVEN)
        return 0;
    return log((double)(start == FINE_AT_NEAR ? 2 * k + 1 : 2 * (knots - k) - 1));
}

int candidate_start(struct design *design, struct candidate *candidate,
                    const struct candidate *model, struct rankfs_error *error)
{
    const size_t knots = knot_count(candidate);
    struct candidate trial = *candidate;
    int status = 0;
    bool better;

    trial.method = model ? model->method : RANKFS_LINEAR;
    while (!allows(design, &trial, trial.method))
        trial.method = trial.method == RANKFS_NEAREST ? RANKFS_QUADRATIC : trial.method - 1;
    if (candidate->on_levels)
        return consider(design, candidate, &trial, &better, error);

    /* A model that was fitted is a better start than any of the usual ones. */
    const bool inherits = model && model->fitted;
    const enum start last = inherits || knots == 1 ? EVEN : FINE_AT_FAR;

    for (enum start start = EVEN; !status && start <= last; start++) {
        for (size_t k = 0; k < knots; k++)
            trial.knots[k] = inherits ? log_width(model, k, knots) : usual_knot(start, k, knots);
        status = consider(design, candidate, &trial, &better, error);
    }
    return status ? status : try_methods(design, candidate, error);
}

/* One pass of a pattern search: widens or narrows each part of the axis while that helps. */
static int adjust_knots(struct design *design, struct candidate *candidate, double step,
                        struct rankfs_error *error)
{
    int status = 0;

    for (size_t k = 0; !status && k < knot_count(candidate); k++)
        for (int way = 1, gains = 0; !status && way >= -1 && !gains; way -= 2)
            for (bool better = true; !status && better; gains += better) {
                struct candidate trial = *candidate;

                trial.knots[k] += way * step;
                better = false;
                if (fabs(trial.knots[k]) <= WIDEST_SPREAD)
                    status = consider(design, candidate, &trial, &better, error);
            }
    return status;
}

int candidate_fit(struct design *design, struct candidate *candidate, struct rankfs_error *error)
{
    double step = 0.3;
    int status = 0;

    if (candidate->fitted || candidate->on_levels || knot_count(candidate) < 2)
        return 0;
    candidate->fitted = true;
    for (int pass = 0; !status && pass < MOST_PASSES; pass++) {
        const double before = candidate->first.mean;

        status = adjust_knots(design, candidate, step, error);
        if (candidate->first.mean > 0.9 * before)
            step /= 2.5;
        if (step < 0.04)
            break;
    }
    return status ? status : try_methods(design, candidate, error);
}
