/* Measures a candidate without storing its table: the oracle supplies the entries that are read. */
#include "lib/design/candidate.h"

#include <math.h>

#include "lib/design/knots.h"
#include "lib/design/shape.h"
#include "lib/grid/interpolate.h"

enum { ROWS_AT_ONCE = 256 };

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

    double *next = room;
    for (size_t g = 0; g < design->group_count; g++) {
        if (has_knots(design, candidate, g)) {
            knots_make_points(design, candidate, g, next);
            points[g] = next;
        } else if (!design->groups[g].exact && !method_is_smooth(candidate->method)) {
            points[g] = design->groups[g].levels;
        }
        next += candidate->shape.columns[g];
    }
    return shape_layout(design, &candidate->shape, points, candidate->method, layout, error);
}

/* What a lookup reads in place of a store. */
struct stand_in {
    struct oracle *oracle;
    const struct layout *layout;
};

/* What the table would hold at these ranks, rounding to its type included. */
static int fetch_entries(void *context, size_t count, const uint64_t *ranks, void *entries,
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

int candidate_values(struct design *design, const struct candidate *candidate,
                     const struct row_set *set, double *values, struct rankfs_error *error)
{
    if (method_is_smooth(candidate->method))
        return smooth_values(design, candidate, set, values, error);

    const size_t answers = design->sample.answers, width = design->sample.width;
    struct layout layout;
    struct stand_in stand_in = {&design->oracle, &layout};
    const struct source source = {NULL, fetch_entries, &stand_in};
    int status = candidate_layout(design, candidate, &layout, error);

    for (size_t row = 0; !status && row < set->count; row += ROWS_AT_ONCE) {
        const struct rows rows = {MIN(ROWS_AT_ONCE, set->count - row), width,
                                  set->rows + row * width, NULL};

        status = lookup_values(&layout, &source, candidate->method, &rows, values + row * answers,
                               error);
    }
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

void candidate_show(struct design *design, const struct candidate *candidate)
{
    const struct candidate *chosen = design->outcome.chosen;
    const double error = candidate_errors(candidate)->mean;

    /* Until the first round has chosen a grid, the most accurate one counts as the best. */
    if (chosen ? candidate != chosen : design->best_bytes && error >= design->best_error)
        return;
    design->best_error = error;
    design->best_bytes = candidate->bytes;
}
