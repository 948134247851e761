/* Measures a candidate without storing its table: the oracle supplies the entries that are read. */
#include "lib/design/candidate.h"

#include <math.h>

#include "lib/design/growth.h"
#include "lib/design/knots.h"
#include "lib/smooth/lookup.h"

enum { ROWS_AT_ONCE = 256 };

/* What the table would hold at these ranks, rounding to its type included. */
static int fetch_entries(void *context, size_t count, const uint64_t *ranks, void *entries,
                         struct rankfs_error *error)
{
    const struct trial *trial = context;
    const struct layout *layout = &trial->layout;
    const size_t depth = layout->index.depth, total = count * layout->outputs;
    AUTO_FREE double *rows = malloc((count * depth + total + 1) * sizeof *rows);
    uint32_t key[RANKFS_MAX_DEPTH];

    if (!rows)
        return fail_memory(error);
    for (size_t row = 0; row < count; row++) {
        index_unrank(&layout->index, ranks[row], key);
        layout_row(layout, key, rows + row * depth);
    }
    const struct call call = {count, rows, depth, layout->outputs, .values = rows + count * depth};
    const int status = oracle_ask(trial->oracle, &call, error);
    struct rankfs_error cause;

    if (status ||
        !function_encode(&(struct function){.type = layout->type}, &call, entries, &cause))
        return status;
    /* A smooth grid needs entries that no row comes near, so such a value only rules it out. */
    return fail(error, method_is_smooth(layout->method) ? EDOM : EIO, "%s", cause.message);
}

int trial_open(struct trial *trial, struct design *design, const struct candidate *candidate,
               struct rankfs_error *error)
{
    *trial = (struct trial){&design->oracle, .source = {NULL, fetch_entries, trial}};
    const int status = candidate_layout(design, candidate, &trial->layout, error);

    if (status || !candidate->shape.smooth || !trial->layout.mover_count)
        return status;
    return plan_init(&trial->plan, &trial->layout, candidate->method, error);
}

void trial_close(struct trial *trial)
{
    for (size_t i = 0; i < trial->fit_count; i++)
        fit_free(&trial->fits[i]);
    free(trial->fits);
    plan_free(&trial->plan);
    layout_free(&trial->layout);
}

static int find_fit(void *context, uint64_t start, const struct fit **found,
                    struct rankfs_error *error)
{
    struct trial *trial = context;

    for (size_t i = 0; i < trial->fit_count; i++)
        if (trial->fits[i].start == start) {
            *found = &trial->fits[i];
            return 0;
        }
    struct fit *fits = reallocarray(trial->fits, trial->fit_count + 1, sizeof *fits);
    if (!fits)
        return fail_memory(error);
    trial->fits = fits;

    struct fit *fit = &fits[trial->fit_count];
    const int status = fit_make(fit, &trial->plan, &trial->source, start, error);

    if (status)
        fit_free(fit);
    trial->fit_count += !status;
    *found = fit;
    return status;
}

int trial_values(struct trial *trial, const struct rows *rows, double *values,
                 struct rankfs_error *error)
{
    const struct layout *layout = &trial->layout;
    /* With no argument to interpolate, all methods agree. */
    const enum rankfs_method method = layout->mover_count ? layout->method : RANKFS_NEAREST;

    if (!method_is_smooth(method))
        return lookup_values(layout, &trial->source, method, rows, values, error);
    return smooth_lookup(layout, &(struct fit_source){find_fit, trial}, NULL, method, 0, rows,
                         values, error);
}

int candidate_values(struct design *design, const struct candidate *candidate,
                     const struct row_set *set, double *values, struct rankfs_error *error)
{
    const size_t answers = design->sample.answers, width = design->sample.width;
    AUTO_TRIAL struct trial trial;
    int status = trial_open(&trial, design, candidate, error);

    for (size_t row = 0; !status && row < set->count; row += ROWS_AT_ONCE) {
        const struct rows rows = {MIN(ROWS_AT_ONCE, set->count - row), width,
                                  set->rows + row * width, NULL};

        status = trial_values(&trial, &rows, values + row * answers, error);
    }
    return status;
}

int candidate_share_columns(struct design *design, const struct candidate *candidate,
                            double *shares, struct rankfs_error *error)
{
    const struct sample *sample = &design->sample;
    const struct rows row = {1, sample->width, sample->screening.rows, NULL};
    struct extent extent = {.sparse = candidate->shape.sparse};
    double values[RANKFS_MAX_OUTPUTS];
    struct last_terms last;
    AUTO_TRIAL struct trial trial;
    int status = trial_open(&trial, design, candidate, error);

    if (status || !trial.plan.may_drop)
        return status;
    status = trial_values(&trial, &row, values, error);
    if (status)
        return status;
    for (size_t g = 0; g < design->group_count; g++)
        extent.columns[g] = trial.layout.groups[g].axis.columns;
    last_terms_measure(&last, trial.fits);
    extent_grow(&extent, &trial.layout, &last, 0, 2 * (double)trial.plan.entries);
    for (size_t g = 0; g < design->group_count; g++)
        shares[g] = design->groups[g].exact ? 0 : (double)extent.columns[g] - 1;
    return 0;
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

/*
 * The mean is over all the answers, as in `query --check`. The answers of one row are not
 * independent, so the standard error comes from the rows: from how far each row's summed error is
 * from the mean times its count of answers.
 */
static struct errors compare(const double *values, const struct row_set *set, size_t answers)
{
    struct errors errors = {.rows = set->count};
    const double rows = (double)set->count;
    double counts = 0, sums = 0, squared_counts = 0, products = 0, squared_sums = 0;

    for (size_t at = 0; at < set->count * answers; at += answers) {
        double sum = 0;
        const double count =
            compare_row(values + at, set->true_values + at, answers, &sum, &errors);

        counts += count;
        sums += sum;
        squared_counts += count * count;
        products += count * sum;
        squared_sums += sum * sum;
    }
    counts = fmax(counts, 1);
    errors.mean = sums / counts;
    errors.bias /= counts;

    const double scatter =
        squared_sums - 2 * errors.mean * products + errors.mean * errors.mean * squared_counts;
    errors.standard_error = sqrt(fmax(scatter, 0) * rows / fmax(rows - 1, 1)) / counts;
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
