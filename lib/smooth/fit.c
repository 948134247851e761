/* Makes the fit of a slice: reads its values, estimates its error, and finds its coefficients. */
#include "lib/smooth/fit.h"

#include <math.h>

#include "lib/base/type.h"
#include "lib/grid/entry_check.h"
#include "lib/smooth/series.h"
#include "lib/smooth/transform.h"

enum { MOST_FETCHED = 1 << 14 }; /* values at a time */

static int read_slice(const struct plan *plan, const struct source *source, uint64_t start,
                      double *values, struct rankfs_error *error)
{
    const struct layout *layout = plan->layout;
    const size_t most = MIN(MOST_FETCHED / layout->outputs, plan->entries);
    AUTO_FREE uint64_t *ranks = malloc(most * sizeof *ranks);
    AUTO_FREE void *entries = malloc(most * layout->entry_size);
    int status = ranks && entries ? 0 : fail_memory(error);

    for (size_t first = 0; !status && first < plan->entries; first += most) {
        const size_t count = MIN(most, plan->entries - first);
        double *decoded = values + first * layout->outputs;

        plan_list_ranks(plan, start, first, count, ranks);
        status = source_fetch(source, layout, count, ranks, entries, error);
        if (status)
            break;
        type_decode(layout->type, count * layout->outputs, entries, decoded);
        status = entries_check_finite(layout, plan->method, count, ranks, decoded, error);
        if (!status && layout->log_values)
            status = entries_take_logarithms(layout, count, ranks, decoded, error);
    }
    return status;
}

/*
 * How many spare zeros must follow the coefficients. The spline's kernel reads four columns even of
 * a shorter axis, and gives the extra ones no weight.
 */
static size_t slack_of(const struct plan *plan)
{
    size_t slack = 0;

    for (const struct smooth_run *run = plan->runs; run < plan->runs + plan->run_count; run++)
        slack += (SPLINE_SPAN - MIN(run->columns, SPLINE_SPAN)) * run->stride;
    return plan->is_local ? slack : 0;
}

/*
 * How much error may come from dropping terms. It is only part of what the table's own error leaves
 * of the tolerance, since both errors are estimates.
 */
static double allowance_of(const struct fit *fit)
{
    const double tolerance = fit->plan->layout->tolerance;

    return fit->plan->may_drop ? 0.75 * fmax(tolerance - fit->accuracy.error, tolerance / 4) : 0;
}

static bool are_finite(const double *numbers, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (!isfinite(numbers[i]))
            return false;
    return true;
}

int fit_init(struct fit *fit, const struct plan *plan, const struct source *source, uint64_t start,
             struct rankfs_error *error)
{
    const struct layout *layout = plan->layout;
    const size_t count = plan->entries * layout->outputs;
    AUTO_FREE double *numbers = calloc(count + slack_of(plan), sizeof *numbers);

    *fit = (struct fit){.plan = plan};
    const int status =
        numbers ? read_slice(plan, source, start, numbers, error) : fail_memory(error);
    if (status)
        return status;
    if ((layout->tolerance && !accuracy_estimate(&fit->accuracy, plan, numbers)) ||
        !transform_slice(plan, numbers))
        return fail_memory(error);
    if (!are_finite(numbers, count))
        return fail(error, EDOM, "the values are so large that their coefficients overflow");
    if (plan->is_local) {
        fit->spline = (struct spline){layout->outputs, plan->entries, numbers, plan->lines};
        fit->bytes = count * sizeof *numbers;
        fit->scratch = spline_scratch(&plan->movers);
        numbers = NULL;
        return 0;
    }
    if (!series_init(&fit->series, plan, numbers, allowance_of(fit)))
        return fail_memory(error);
    fit->bytes = series_row_count(&fit->series) * sizeof *fit->series.coefficients +
                 fit->series.step_ends[plan->movers.count - 1] * sizeof(struct step);
    fit->scratch = series_scratch(&plan->movers, &fit->series, kernels()->lanes);
    return 0;
}

void fit_free(struct fit *fit)
{
    free((void *)fit->spline.coefficients);
    series_free(&fit->series);
    *fit = (struct fit){0};
}

void fit_evaluate(const struct fit *fit, const struct placed_rows *rows, int order, void *scratch,
                  double *jets)
{
    const struct plan *plan = fit->plan;

    if (plan->is_local)
        kernels()->spline(&plan->movers, &fit->spline, rows, order, scratch, jets);
    else
        kernels()->series(&plan->movers, &fit->series, rows, order, scratch, jets);
}
