/*
 * Estimates a slice's error along each axis, and explains a `tolerance` that is not met. A
 * polynomial is judged by how fast its Chebyshev coefficients fall, and a spline by the differences
 * of its values.
 */
#include "lib/smooth/accuracy.h"

#include <float.h>
#include <math.h>
#include <stdio.h>

#include "lib/base/type.h"
#include "lib/base/util.h"

enum { PANEL = 64, LEAST_ROUGH_DEGREE = 12, MOST_DIFFERENCE = 6 };

/*
 * Wherever a kink lies, the sizes of its coefficients are at least this share of what
 * kink_coefficient() predicts.
 */
#define LEAST_OF_KINK 0.2

/*
 * A spline's error for each unit of a finite difference: first within the axis, then at its ends.
 * The fourth difference gives the error on a smooth function. A kink causes far more error than
 * that, and shows as a sixth difference that is as large as the fourth.
 */
static const double per_fourth[] = {2.0 / 384, 0.035}, per_sixth[] = {0.125, 0.5};

/*
 * A slice's *lines*: in each, one argument of a run takes every column and the others stay fixed.
 * They are copied into a *panel*, PANEL at a time.
 */
struct lines {
    const struct smooth_run *run;
    const double *values;
    size_t count, done;
    size_t rest;     /* how many keys the run's other arguments have */
    size_t width;    /* numbers for each rank of the run */
    uint32_t *ranks; /* by column, then by those keys */
    double *panel;   /* by column, then by line */
};

/*
 * Copies the next lines into the panel, padded with the last line. Returns false if none was left.
 */
static bool next_panel(struct lines *lines)
{
    if (lines->done >= lines->count)
        return false;
    for (size_t k = 0; k < PANEL; k++) {
        const uint32_t line = MIN(lines->done + k, lines->count - 1);
        const uint32_t width = lines->width, rest = lines->rest, key = line / width;
        const size_t earlier_runs = key / rest, rest_of_run = key % rest,
                     within_rank = line % width;
        const double *from =
            lines->values + earlier_runs * lines->run->entries * width + within_rank;
        const uint32_t *ranks = lines->ranks + rest_of_run;

        for (size_t v = 0; v < lines->run->columns; v++)
            lines->panel[v * PANEL + k] = from[(size_t)ranks[v * rest] * width];
    }
    lines->done += PANEL;
    return true;
}

static double largest_of(const double *numbers, size_t count)
{
    double largest[4] = {0}; /* several, so that each need not wait for the last */

    for (size_t i = 0; i < count; i++)
        largest[i % 4] = MAX(fabs(numbers[i]), largest[i % 4]);
    return MAX(MAX(largest[0], largest[1]), MAX(largest[2], largest[3]));
}

/* The error that one argument brings. */
struct estimate {
    double error;
    enum accuracy_limit limit;
};

/*
 * The factor by which the sizes fall for each degree, over about `span` degrees up to `end`. The
 * span is made even, since odd and even degrees may differ in size.
 */
static double rate_of_fall(const double *sizes, size_t end, size_t span)
{
    span = MAX(span & ~(size_t)1, 2);
    return end < span ? 0 : pow(sizes[end] / sizes[end - span], 1 / (double)span);
}

/*
 * The size of coefficient j for a kink that lies midway between two points, which is the worst
 * place. A kink's coefficients fall as 1 / j^2. But there aliasing cancels the last of them, so
 * that they seem to fall fast.
 */
static double kink_coefficient(size_t j, size_t degree)
{
    const double own = (double)j, alias = (double)(2 * degree - j);

    return 1 / (own * own) - 1 / (alias * alias);
}

/* The error of the kink that the upper half of the sizes suggests, or 0 if they fall too fast. */
static double error_of_kink(const double *sizes, size_t degree)
{
    const size_t middle = degree / 2;
    const double strength = sizes[middle] / kink_coefficient(middle, degree);

    for (size_t j = middle; j < degree; j++)
        if (sizes[j] < LEAST_OF_KINK * strength * kink_coefficient(j, degree))
            return 0;
    return 1.5 * strength / (double)degree;
}

/*
 * Estimates the error from the coefficients that a higher degree would have added. `sizes` has the
 * largest coefficient of each degree, and their fall is continued. No single size is trusted: an
 * even or odd function has zero at every other degree, and aliasing can cancel the last few.
 */
static struct estimate extrapolate(double *sizes, size_t degree, double rounding)
{
    const double last_two = MAX(sizes[degree], degree > 1 ? sizes[degree - 1] : 0);
    const size_t trusted = degree - MIN(MAX(degree / 4, 2), degree);

    for (size_t j = degree; j-- > 0;)
        sizes[j] = MAX(sizes[j], sizes[j + 1]);
    if (last_two <= rounding && (degree < LEAST_ROUGH_DEGREE || sizes[trusted] <= 1e6 * rounding))
        return (struct estimate){last_two, LIMIT_ROUNDING};
    if (degree < 4) /* too few to show a rate, since the constant term does not count */
        return (struct estimate){last_two, LIMIT_COLUMNS};

    const double latest = rate_of_fall(sizes, degree - 1, 2);
    const double earlier = rate_of_fall(sizes, trusted, degree / 4);
    const double rate = MIN(MAX(latest, earlier), 1 - 1 / (double)degree);
    double next = 0;

    for (size_t j = trusted; j <= degree; j++)
        next = MAX(next, sizes[j] * pow(rate, (double)(degree + 1 - j)));
    const double of_kink = error_of_kink(sizes, degree);
    const bool is_rough = degree >= LEAST_ROUGH_DEGREE && of_kink > 0;
    return (struct estimate){fmax(2 * next / (1 - rate), of_kink),
                             is_rough ? LIMIT_ROUGHNESS : LIMIT_COLUMNS};
}

static bool estimate_polynomial(struct lines *lines, double rounding, struct estimate *estimate)
{
    const size_t columns = lines->run->columns;
    AUTO_FREE double *sizes = calloc(columns, sizeof *sizes);
    AUTO_FREE double *coefficients = calloc(columns * PANEL, sizeof *coefficients);
    struct conversion conversion = {0};
    struct basis basis;
    const bool made = basis_init_polynomial(&basis, lines->run->basis.axis, BASIS_CHEBYSHEV) &&
                      conversion_init(&conversion, &basis) && sizes && coefficients;

    while (made && next_panel(lines)) {
        conversion_apply(&conversion, lines->panel, PANEL, coefficients);
        for (size_t j = 0; j < columns; j++)
            sizes[j] = fmax(sizes[j], largest_of(coefficients + j * PANEL, PANEL));
    }
    if (made)
        *estimate = extrapolate(sizes, columns - 1, rounding);
    conversion_free(&conversion);
    basis_free(&basis);
    return made;
}

/*
 * The panel's largest finite difference of this `order`, over the columns from `first` on. On
 * uneven points it is scaled as if each of those cells were as wide as the widest.
 */
static double largest_difference(const struct lines *lines, size_t first, size_t order)
{
    const double *points = lines->run->basis.axis->ascending + first;
    double differences[PANEL] = {0}, widest = 0;

    for (size_t i = 0; i < order; i++)
        widest = MAX(widest, points[i + 1] - points[i]);
    for (size_t i = 0; i <= order; i++) {
        double weight = 1;

        for (size_t k = 0, factors = 0; k <= order; k++)
            if (k != i)
                weight *= (double)++factors * widest / (points[i] - points[k]);
        for (size_t line = 0; line < PANEL; line++)
            differences[line] += weight * lines->panel[(first + i) * PANEL + line];
    }
    return largest_of(differences, PANEL);
}

static double error_by_differences(const struct lines *lines, size_t order,
                                   const double per_unit[2])
{
    const size_t last = lines->run->columns - 1 - order;
    double error = 0;

    for (size_t first = 0; first <= last; first++) {
        const bool at_end = first == 0 || first == last;

        error = fmax(error, per_unit[at_end] * largest_difference(lines, first, order));
    }
    return error;
}

static struct estimate estimate_spline(struct lines *lines, double rounding)
{
    double error = 0;

    while (next_panel(lines))
        error = fmax(error, fmax(error_by_differences(lines, 4, per_fourth),
                                 error_by_differences(lines, MOST_DIFFERENCE, per_sixth)));
    /* A difference magnifies rounding far more than the spline does. */
    if (error <= 16 * rounding)
        return (struct estimate){fmin(error, rounding), LIMIT_ROUNDING};
    return (struct estimate){error, LIMIT_COLUMNS};
}

static bool estimate_run(const struct plan *plan, const struct smooth_run *run,
                         const double *values, double rounding, struct estimate *estimate)
{
    const size_t rest = run_keys(run, run->depth - 1), outputs = plan->layout->outputs;
    AUTO_FREE uint32_t *ranks = run_merged_ranks(run, 1, run->depth - 1);
    AUTO_FREE double *panel = calloc(run->columns * PANEL, sizeof *panel);
    struct lines lines = {
        run,
        values,
        .count = plan->entries / run->entries * rest * outputs,
        .rest = rest,
        .width = run->stride * outputs,
        .ranks = ranks,
        .panel = panel,
    };

    if (!ranks || !panel)
        return false;
    if (plan->method == RANKFS_CUBIC && run->columns > MOST_DIFFERENCE) {
        *estimate = estimate_spline(&lines, rounding);
        return true;
    }
    if (!estimate_polynomial(&lines, rounding, estimate))
        return false;
    /* A short spline has the polynomial's error, or its distance from the polynomial if more. */
    lines.done = 0;
    while (plan->method == RANKFS_CUBIC && run->columns > SPLINE_SPAN && next_panel(&lines))
        estimate->error = fmax(estimate->error, error_by_differences(&lines, 4, per_fourth));
    return true;
}

/* How far rounding may have moved a value that is interpolated. */
static double rounding_of(const struct plan *plan, const double *values)
{
    const struct layout *layout = plan->layout;
    const double largest = largest_of(values, plan->entries * layout->outputs);
    const double stored = layout->type == RANKFS_FLOAT32 ? FLT_EPSILON / 2 : 0;

    return stored * (layout->log_values ? 1 : largest) +
           8 * DBL_EPSILON * (largest + layout->log_values);
}

bool accuracy_estimate(struct accuracy *accuracy, const struct plan *plan, const double *values)
{
    const double rounding = rounding_of(plan, values);
    double most = -1, total = 0;

    for (const struct smooth_run *run = plan->runs; run < plan->runs + plan->run_count; run++) {
        struct estimate estimate;

        if (!estimate_run(plan, run, values, rounding, &estimate))
            return false;
        const double error =
            estimate.limit == LIMIT_ROUNDING ? 0 : estimate.error * (double)run->depth;
        total += error;
        if (!(error <= most)) {
            most = error;
            *accuracy = (struct accuracy){.worst = run, .limit = estimate.limit};
        }
    }
    accuracy->error = total + rounding;
    return true;
}

void accuracy_explain(const struct accuracy *accuracy, const struct plan *plan, char *text,
                      size_t size)
{
    const struct layout *layout = plan->layout;
    const struct smooth_run *run = accuracy->worst;
    char axis[RANKFS_MAX_NAME + 64], cure[sizeof axis + 160];

    if (run->group->ordered && run->group->depth > 1)
        snprintf(axis, sizeof axis, "argument %zu of `%s`", run->position - run->group->first + 1,
                 run->group->name);
    else
        snprintf(axis, sizeof axis, "`%s`", run->group->name);
    if (accuracy->limit == LIMIT_ROUNDING)
        snprintf(cure, sizeof cure, "That is the rounding of its values, so %s",
                 layout->type == RANKFS_FLOAT32 ? "use `type = float64`" : "ask for less");
    else
        snprintf(cure, sizeof cure, "The axis of %s needs more columns than its %zu%s", axis,
                 run->columns,
                 accuracy->limit == LIMIT_ROUGHNESS
                     ? ", and gains little from each: the function may have a kink or a pole "
                       "there, for which `cubic` is better"
                     : "");
    snprintf(text, size,
             "the table cannot meet `tolerance = %g`: its coefficients show %s error of about "
             "%.2g. %s",
             layout->tolerance, layout->log_values ? "a relative" : "an", accuracy->error, cure);
}
