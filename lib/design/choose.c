/*
 * rankfs_choose_columns(): the search for a tolerance. It starts with a tiny polynomial and
 * compares it with the function, one slice after another. Where it misses, steer.c makes it larger.
 * Every call is remembered, and in a sparse grid each table contains the one before, so few are
 * wasted.
 */
#include <math.h>
#include <string.h>

#include "lib/base/floating.h"
#include "lib/base/names.h"
#include "lib/base/type.h"
#include "lib/design/chooser.h"
#include "lib/table/extremes.h"
#include "lib/table/known_error.h"
#include "lib/table/tolerance.h"

enum { USUAL_CALLS = 4000000, FIRST_SLICES = 32, CALLS_IN_A_CHECK = 400 };

/* Gives the chooser the layout and the plan of its present extent. */
static int lay_out(struct chooser *chooser, struct rankfs_error *error)
{
    const struct layout *own = &chooser->calls->table->layout;
    AUTO_FREE struct rankfs_group *groups = calloc(RANKFS_MAX_DEPTH, sizeof *groups);
    const struct rankfs_grid grid = {
        .groups = groups,
        .group_count = own->group_count,
        .outputs = own->outputs,
        .method = RANKFS_CHEBYSHEV,
        .type = own->type,
        .log_values = own->log_values,
        .tolerance = chooser->search.tolerance,
        .sparse = chooser->extent.sparse,
    };
    const double entries = extent_entries(own, &chooser->extent);
    const char *culprit;

    if (!groups)
        return fail_memory(error);
    if (entries * (double)chooser->slice_count > (double)chooser->calls->most)
        return chooser_refuse_size(
            chooser,
            fmax(entries, (double)chooser->search.expected_calls / (double)chooser->slice_count),
            error);
    for (size_t g = 0; g < own->group_count; g++) {
        groups[g] = own->described[g];
        groups[g].columns = chooser->extent.columns[g];
        if (!own->groups[g].listed || is_chosen(own, chooser->search.kept, g))
            groups[g].points = NULL;
        if (is_chosen(own, chooser->search.kept, g)) {
            groups[g].spacing = RANKFS_SPACING_CHEBYSHEV;
            groups[g].power = 0;
        }
    }
    plan_free(&chooser->plan);
    layout_free(&chooser->layout);
    const int status = layout_init(&chooser->layout, &grid, &culprit, error);

    return status ? status : plan_init(&chooser->plan, &chooser->layout, RANKFS_CHEBYSHEV, error);
}

static int fetch(void *context, size_t count, const uint64_t *ranks, void *entries,
                 struct rankfs_error *error)
{
    struct chooser *chooser = context;
    const struct layout *layout = &chooser->layout;
    const size_t depth = layout->index.depth, numbers = count * layout->outputs;
    AUTO_FREE double *rows = calloc(count * depth + numbers, sizeof *rows);
    uint32_t key[RANKFS_MAX_DEPTH];

    if (!rows)
        return fail_memory(error);
    for (size_t i = 0; i < count; i++) {
        index_unrank(&layout->index, ranks[i], key);
        layout_row(layout, key, rows + i * depth);
    }
    const int status = calls_get(chooser->calls, count, rows, rows + count * depth, error);

    if (!status)
        type_encode(layout->type, numbers, rows + count * depth, entries);
    return status;
}

/* Noise cannot be got rid of, and it shows at any row. The error at a kink is easy to miss. */
static bool passes(const struct chooser *chooser)
{
    const double tolerance = chooser->search.tolerance;
    const double mark = chooser->rough.kind == ROUGH_KINK
                            ? PASS_MARK / 2
                            : fmin(PASS_MARK + 2 * chooser->course.noise / tolerance, 0.85);

    return comparison_error(&chooser->comparison) <= mark * tolerance;
}

/* Calls from the file come last, so that a search that is run again takes the same way. */
static int compare_fit(struct chooser *chooser, const struct fit *fit, struct rankfs_error *error)
{
    struct comparison *comparison = &chooser->comparison;

    *comparison = (struct comparison){chooser->calls, fit, chooser->search.seed,
                                      .noise = chooser->course.noise};
    int status = compare_spread_rows(comparison, error);

    if (!status && passes(chooser))
        status = compare_earlier_calls(comparison, false, error);
    if (!status && passes(chooser))
        status = compare_at_extremes(comparison, error);
    if (!status && passes(chooser))
        status = compare_near_worst(comparison, error);
    if (!status && passes(chooser))
        status = compare_earlier_calls(comparison, true, error);
    return status;
}

/* Returns 1 if the slice misses, and the chooser has a new layout. */
static int try_slice(struct chooser *chooser, uint64_t start, struct rankfs_error *error)
{
    AUTO_FIT struct fit fit;

    chooser->calls->round++;
    int status =
        fit_make(&fit, &chooser->plan, &(struct source){NULL, fetch, chooser}, start, error);

    if (!status)
        status = compare_fit(chooser, &fit, error);
    if (status)
        return status;
    chooser->search.largest_error = comparison_error(&chooser->comparison);
    if (passes(chooser)) {
        chooser->search.rows += chooser->comparison.rows;
        status = tolerance_try_dropping(&chooser->comparison, &fit, error);
        return status ? status
                      : tolerance_record(chooser->calls->table, &fit, chooser->search.largest_error,
                                         error);
    }
    status = chooser_steer(chooser, error);
    if (!status)
        status = lay_out(chooser, error);
    return status ? status : 1;
}

/* The start of the slice that the caller's row lies in. Its exact arguments must be points. */
static int start_of_row(const struct chooser *chooser, uint64_t *start, struct rankfs_error *error)
{
    const struct rows row = {1, chooser->search.length, chooser->search.row, NULL};

    return lookup_ranks(&chooser->layout, RANKFS_CHEBYSHEV, &row, start, error);
}

/* Goes round and round the slices that are being tried, until they have all passed in a row. */
static int try_slices(struct chooser *chooser, const struct index *slices,
                      struct rankfs_error *error)
{
    const uint64_t count = chooser->slice_count;
    const long double stride = (long double)(slices->entries - 1) / MAX(count - 1, 1);

    chooser->search.rows = 0;
    for (uint64_t i = 0, passed = 0; passed < count; i = (i + 1) % count, passed++) {
        int status = 1;

        chooser->course = (struct course){.least_error = INFINITY};
        while (status == 1) {
            uint64_t start = slices_start(slices, &chooser->layout, (uint64_t)(i * stride));

            status = chooser->search.row ? start_of_row(chooser, &start, error) : 0;
            if (!status && start != NO_RANK)
                status = try_slice(chooser, start, error);
            if (status == 1)
                passed = chooser->search.rows = 0;
        }
        if (status)
            return status;
    }
    return 0;
}

/* A few slices show what one costs. If all of them can then be afforded, they are all tried. */
static int search_slices(struct chooser *chooser, struct rankfs_error *error)
{
    const struct layout *own = &chooser->calls->table->layout;
    struct index slices;
    int status = slices_init(&slices, own, error);

    chooser->slice_count = chooser->search.row ? 1 : MIN(slices.entries, FIRST_SLICES);
    for (size_t g = 0; g < own->group_count; g++)
        chooser->extent.columns[g] =
            is_chosen(own, chooser->search.kept, g) ? 3 : own->groups[g].axis.columns;
    chooser->extent.sparse = chooser->search.sparse && !chooser->search.kept;
    if (!status)
        status = lay_out(chooser, error);
    if (!status)
        status = try_slices(chooser, &slices, error);
    if (!status && !chooser->search.row && slices.entries > FIRST_SLICES) {
        const double calls =
            (double)slices.entries * (double)(chooser->plan.entries + CALLS_IN_A_CHECK);

        chooser->search.sampled = calls > (double)chooser->calls->most / 2;
        chooser->slice_count = slices.entries;
        status = chooser->search.sampled ? 0 : try_slices(chooser, &slices, error);
    }
    index_free(&slices);
    return status;
}

static int check_request(const struct rankfs_table *table,
                         const struct rankfs_column_search *search, size_t group_count,
                         struct rankfs_error *error)
{
    const struct layout *layout = &table->layout;

    if (search->size <= offsetof(struct rankfs_column_search, sampled) ||
        search->size > sizeof *search)
        return fail(error, EINVAL, "`size` must be sizeof(struct rankfs_column_search)");
    if (group_count != layout->group_count)
        return fail(error, EINVAL,
                    "there is room for the columns of %zu groups, and the grid has %zu",
                    group_count, layout->group_count);
    if (!(search->tolerance > 0 && isfinite(search->tolerance)))
        return fail(error, EINVAL, "the tolerance must be a positive number");
    if (!table->function.compute)
        return fail(error, EINVAL, "choosing columns calls the function, and this table has none");
    if (table->function.recursive)
        return fail(error, EINVAL,
                    "a recursive function answers only with its own table: give it `columns`");
    if (type_is_integer(layout->type))
        return fail(error, EINVAL, "`type = %s` rounds a smooth function: use `float64`",
                    type_names[layout->type]);
    if (!layout->mover_count)
        return fail(error, EINVAL, "every argument is exact, so there are no columns to choose");
    return layout_check_method(layout, RANKFS_CHEBYSHEV, error);
}

static void tell_caller(void *context, uint64_t calls)
{
    struct chooser *chooser = context;

    chooser->search.calls = calls;
    memcpy(chooser->callers, &chooser->search, chooser->search.size);
    if (chooser->search.report)
        chooser->search.report(chooser->search.context, calls);
}

int rankfs_choose_columns(struct rankfs_table *table, struct rankfs_column_search *search,
                          size_t *columns, size_t group_count, struct rankfs_error *error)
{
    PLAIN_ARITHMETIC;
    AUTO_FREE struct chooser *chooser = calloc(1, sizeof *chooser);
    int status = chooser ? check_request(table, search, group_count, error) : fail_memory(error);

    if (status)
        return status;
    chooser->callers = search;
    memcpy(&chooser->search, search, search->size);
    chooser->search.sampled = chooser->search.expected_calls = 0;
    chooser->search.largest_error = NAN;
    calls_close(table->calls);
    chooser->calls = table->calls = calls_open(table, search->threads, &table->function.aborted);
    if (!table->calls)
        return fail_memory(error);
    chooser->calls->most =
        MIN(search->most_calls ? search->most_calls : USUAL_CALLS, chooser->calls->most);
    chooser->calls->report = tell_caller;
    chooser->calls->context = chooser;
    status = calls_load(chooser->calls, error);
    if (!status)
        status = search_slices(chooser, error);
    if (!status)
        chooser->search.largest_error =
            known_error_find(table, known_error_subject(&chooser->layout));
    chooser->search.sparse = chooser->extent.sparse;
    chooser->search.suits_cubic =
        status == -ERANGE && chooser->rough.least_error &&
        (chooser->rough.kind == ROUGH_KINK || chooser->rough.kind == ROUGH_PEAK);
    tell_caller(chooser, chooser->calls->made);
    memcpy(columns, chooser->extent.columns, group_count * sizeof *columns);
    plan_free(&chooser->plan);
    layout_free(&chooser->layout);
    if (status) {
        calls_close(table->calls);
        table->calls = NULL;
    }
    /* A command's stray line may show only when its input ends. It is then the true cause. */
    const bool is_in_doubt = !status || status == -ERANGE;
    const int unsettled = is_in_doubt ? function_settle(&table->function, NULL, error) : 0;

    return unsettled ? unsettled : status;
}
