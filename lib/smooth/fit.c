/* Makes the fit of a slice: reads its values, and finds its coefficients. */
#include "lib/smooth/fit.h"

#include <math.h>

#include "lib/base/hash.h"
#include "lib/base/type.h"
#include "lib/grid/entry_check.h"
#include "lib/smooth/series.h"
#include "lib/smooth/transform.h"

enum { MOST_FETCHED = 1 << 14 }; /* values at a time */

static int read_slice(struct fit *fit, const struct source *source, struct rankfs_error *error)
{
    const struct plan *plan = fit->plan;
    const struct layout *layout = plan->layout;
    const size_t most = MIN(MOST_FETCHED / layout->outputs, plan->entries);
    AUTO_FREE uint64_t *ranks = malloc(most * sizeof *ranks);
    AUTO_FREE void *entries = malloc(most * layout->entry_size);
    uint32_t columns[RANKFS_MAX_DEPTH] = {0};
    int status = ranks && entries ? 0 : fail_memory(error);

    for (size_t first = 0; !status && first < plan->entries; first += most) {
        const size_t count = MIN(most, plan->entries - first);
        double *decoded = fit->numbers + first * layout->outputs;

        plan_list_ranks(plan, fit->start, columns, count, ranks);
        status = source_fetch(source, layout, count, ranks, entries, error);
        if (status)
            break;
        fit->hash = hash_bytes(fit->hash, entries, count * layout->entry_size);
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

static bool are_finite(const double *numbers, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (!isfinite(numbers[i]))
            return false;
    return true;
}

int fit_read(struct fit *fit, const struct plan *plan, const struct source *source, uint64_t start,
             struct rankfs_error *error)
{
    const struct layout *layout = plan->layout;
    const size_t count = plan->entries * layout->outputs;
    const uint64_t settings[] = {layout->recipe, plan->method, layout->log_values, start};

    *fit = (struct fit){plan, start, .numbers = calloc(count + slack_of(plan), sizeof(double))};
    if (!fit->numbers)
        return fail_memory(error);
    fit->hash = hash_bytes(0, settings, sizeof settings);
    return read_slice(fit, source, error);
}

int fit_convert(struct fit *fit, struct rankfs_error *error)
{
    const struct plan *plan = fit->plan;

    if (!(plan->layout->index.sparse ? transform_sparse_slice : transform_slice)(plan,
                                                                                 fit->numbers))
        return fail_memory(error);
    if (!are_finite(fit->numbers, plan->entries * plan->layout->outputs))
        return fail(error, EDOM, "the values are so large that their coefficients overflow");
    return 0;
}

int fit_lay_out(struct fit *fit, double known, struct rankfs_error *error)
{
    const struct plan *plan = fit->plan;
    const struct layout *layout = plan->layout;
    /* Only part of what is left, since both errors are measured on samples. */
    const double allowance = plan->may_drop ? 0.75 * fmax(layout->tolerance - 1.3 * known, 0) : 0;

    if (plan->is_local) {
        fit->spline = (struct spline){layout->outputs, plan->entries, fit->numbers, plan->lines};
        fit->bytes = plan->entries * layout->outputs * sizeof *fit->numbers;
        fit->scratch = spline_scratch(&plan->movers);
        return 0;
    }
    series_free(&fit->series);
    if (!series_init(&fit->series, plan, fit->numbers, allowance, &fit->dropped))
        return fail_memory(error);
    fit->bytes = series_row_count(&fit->series) * sizeof *fit->series.coefficients +
                 fit->series.step_ends[plan->movers.count - 1] * sizeof(struct step);
    fit->scratch = series_scratch(&plan->movers, &fit->series, kernels()->lanes);
    return 0;
}

int fit_make(struct fit *fit, const struct plan *plan, const struct source *source, uint64_t start,
             struct rankfs_error *error)
{
    int status = fit_read(fit, plan, source, start, error);

    if (!status)
        status = fit_convert(fit, error);
    return status ? status : fit_lay_out(fit, INFINITY, error);
}

void fit_finish(struct fit *fit)
{
    if (fit->plan->is_local)
        return;
    free(fit->numbers);
    fit->numbers = NULL;
}

void fit_free(struct fit *fit)
{
    free(fit->numbers);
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

int fit_values(const struct fit *fit, size_t count, const double *rows, double *values,
               struct rankfs_error *error)
{
    const struct layout *layout = fit->plan->layout;
    const size_t lanes = kernels()->lanes, depth = layout->index.depth;
    ARENA(arena);
    double *x = arena_take(&arena, depth * lanes * sizeof *x);
    void *scratch = arena_take(&arena, fit->scratch);

    if (arena.failed)
        return fail_memory(error);
    for (size_t first = 0; first < count; first += lanes) {
        const struct placed_rows placed = {MIN(lanes, count - first), depth, x};

        for (size_t lane = 0; lane < lanes; lane++)
            for (size_t i = 0; i < depth; i++)
                x[i * lanes + lane] = group_place(layout_group_at(layout, i),
                                                  rows[MIN(first + lane, count - 1) * depth + i]);
        fit_evaluate(fit, &placed, 0, scratch, values + first * layout->outputs);
    }
    for (size_t i = 0; layout->log_values && i < count * layout->outputs; i++)
        values[i] = exp(values[i]);
    return 0;
}
