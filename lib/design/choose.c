/*
 * rankfs_choose_columns(): the fewest Chebyshev columns that meet a tolerance.
 *
 * lines.h measures the error that each axis causes with any number of columns, and the tolerance is
 * shared out among the axes. That is only a forecast, so the table is then made in memory and
 * compared with the function. If the table misses, lines through its worst row improve the
 * forecast. sampler.h explains the words *mover* and *slice*.
 */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/floating.h"
#include "lib/base/names.h"
#include "lib/base/type.h"
#include "lib/base/util.h"
#include "lib/design/lines.h"
#include "lib/design/trial.h"

enum { MOST_TRIES = 5, FEWEST_CHECKS = 200, MOST_CHECKS = 20000, ENTRIES_FOR_A_CHECK = 8 };

/* Shares of the tolerance. */
#define FIRST_GOAL 0.6 /* for the forecast. The rest is for the terms that a lookup drops */
#define PASS_MARK 0.9  /* for the rows checked, since other rows may be a little worse */

struct chooser {
    struct sampler sampler;
    const struct layout *layout;
    struct axis_errors *errors; /* by group */
    size_t *columns;

    /* What the latest check found. */
    double worst_row[RANKFS_MAX_DEPTH];
    size_t worst_slice;
    char complaint[300]; /* the trial's own notice that it misses the tolerance, or "" */
};

/* The error that a group's movers cause together, with its present columns. */
static double axis_cost(const struct chooser *chooser, size_t g)
{
    return (double)group_movers(&chooser->layout->groups[g]) *
           chooser->errors[g].by_columns[MIN(chooser->columns[g], MOST_LINE_POINTS)];
}

static double forecast(const struct chooser *chooser)
{
    double sum = 0;

    for (size_t g = 0; g < chooser->layout->group_count; g++)
        sum += axis_cost(chooser, g);
    return sum;
}

/* The entries of one slice, with the present columns. */
static double count_entries(const struct chooser *chooser)
{
    double entries = 1;

    for (size_t g = 0; g < chooser->layout->group_count; g++) {
        const struct group *group = &chooser->layout->groups[g];
        const double columns = (double)chooser->columns[g];

        for (size_t k = 1; k <= group_movers(group); k++)
            entries *= group->ordered ? columns : (columns - 1 + (double)k) / (double)k;
    }
    return round(entries);
}

/* Takes a column from the axis where that saves most, and returns whether any could spare one. */
static bool spare_a_column(struct chooser *chooser, double goal)
{
    double fewest = INFINITY;
    size_t *best = NULL;

    for (size_t g = 0; g < chooser->layout->group_count; g++) {
        if (!group_movers(&chooser->layout->groups[g]) || chooser->columns[g] == 2)
            continue;
        chooser->columns[g]--;
        if (forecast(chooser) <= goal && count_entries(chooser) < fewest) {
            fewest = count_entries(chooser);
            best = &chooser->columns[g];
        }
        chooser->columns[g]++;
    }
    if (best)
        (*best)--;
    return best != NULL;
}

/* Gives a column to the costliest axis until the forecast meets the goal. */
static void add_columns(struct chooser *chooser, double goal)
{
    while (forecast(chooser) > goal) {
        size_t costliest = 0;

        for (size_t g = 1; g < chooser->layout->group_count; g++)
            if (axis_cost(chooser, g) > axis_cost(chooser, costliest))
                costliest = g;
        chooser->columns[costliest]++;
    }
}

static void hear_complaint(void *context, const char *message)
{
    struct chooser *chooser = context;

    if (strstr(message, "tolerance"))
        snprintf(chooser->complaint, sizeof chooser->complaint, "%s", message);
}

/* The present slice, as a table of the movers alone. */
static int open_slice(struct chooser *chooser, struct trial *trial, struct rankfs_error *error)
{
    const struct layout *layout = chooser->layout;
    AUTO_FREE struct rankfs_group *groups = calloc(layout->group_count, sizeof *groups);
    struct rankfs_grid grid = {
        .size = sizeof grid,
        .name = chooser->sampler.table->shape.name,
        .groups = groups,
        .outputs = layout->outputs,
        .method = RANKFS_CHEBYSHEV,
        .type = layout->type,
        .has_type = true,
        .log_values = layout->log_values,
        .tolerance = chooser->sampler.search->tolerance,
    };

    if (!groups)
        return fail_memory(error);
    for (size_t g = 0; g < layout->group_count; g++) {
        const struct rankfs_group *group = &layout->described[g];

        if (group_movers(&layout->groups[g]))
            groups[grid.group_count++] = (struct rankfs_group){
                .size = sizeof *groups,
                .name = group->name,
                .columns = chooser->columns[g],
                .depth = group_movers(&layout->groups[g]),
                .range = {group->range[0], group->range[1]},
                .ordered = group->ordered,
                .log_axis = group->log_axis,
            };
    }
    const int status = trial_open(trial, &grid, sampler_compute, &chooser->sampler, error);
    if (!status)
        rankfs_on_notice(trial->table, hear_complaint, chooser);
    return status;
}

/* Every other row is uniform. The rest crowd towards the ends, where errors tend to be largest. */
static void draw_rows(struct sampler *sampler, size_t count, double *rows)
{
    const size_t movers = sampler->table->layout.mover_count;

    for (size_t i = 0; i < count; i++)
        for (size_t m = 0; m < movers; m++) {
            const double random = sampler_random(sampler);
            const double share = i % 2 ? (1 - cos(M_PI * random)) / 2 : random;

            rows[i * movers + m] = sampler_argument(sampler, m, share);
        }
}

/* Compares the present slice's table with the function at `count` rows, and notes the worst. */
static int check_slice(struct chooser *chooser, size_t count, struct rankfs_error *error)
{
    struct rankfs_column_search *search = chooser->sampler.search;
    const size_t movers = chooser->layout->mover_count, outputs = chooser->layout->outputs;
    AUTO_FREE double *rows = calloc(count, (movers + 2 * outputs) * sizeof *rows);
    AUTO_TRIAL struct trial trial = {0};

    if (!rows)
        return fail_memory(error);
    double *exact = rows + count * movers, *answers = exact + count * outputs;
    const struct call call = {count, rows, movers, outputs, .values = exact};

    draw_rows(&chooser->sampler, count, rows);
    int status = open_slice(chooser, &trial, error);
    if (!status)
        status = rankfs_eval(trial.table, count, rows, movers, answers, outputs, 0, error);
    if (!status)
        status = sampler_compute(&chooser->sampler, &call, error);
    for (size_t i = 0; !status && i < count * outputs; i++) {
        const double miss =
            fabs(answers[i] - exact[i]) / (chooser->layout->log_values ? exact[i] : 1);

        if (miss <= search->largest_error)
            continue;
        search->largest_error = isnan(miss) ? INFINITY : miss;
        chooser->worst_slice = chooser->sampler.slice;
        memcpy(chooser->worst_row, rows + i / outputs * movers, movers * sizeof *rows);
    }
    search->rows += count;
    return status;
}

static bool passes(const struct chooser *chooser)
{
    const struct rankfs_column_search *search = chooser->sampler.search;

    return search->largest_error <= PASS_MARK * search->tolerance && !*chooser->complaint;
}

static int refuse_size(const struct chooser *chooser, struct rankfs_error *error)
{
    char columns[200];
    size_t used = 0;

    for (size_t g = 0; g < chooser->layout->group_count && used < sizeof columns; g++)
        used += snprintf(columns + used, sizeof columns - used, "%s%zu", g ? ", " : "",
                         chooser->columns[g]);
    return fail(error, E2BIG,
                "the tolerance needs about %s columns, and checking their %.3g entries takes more "
                "than the %" PRIu64 " calls allowed",
                columns, count_entries(chooser) * (double)chooser->sampler.slice_count,
                chooser->sampler.most_calls);
}

/* Stops at the first slice that fails, and starts with the one that failed last. */
static int check_columns(struct chooser *chooser, struct rankfs_error *error)
{
    struct sampler *sampler = &chooser->sampler;
    struct rankfs_column_search *search = sampler->search;
    const double entries = count_entries(chooser);
    const double rows = fmin(fmax(entries / ENTRIES_FOR_A_CHECK, FEWEST_CHECKS), MOST_CHECKS);
    const size_t first = chooser->worst_slice;
    int status = 0;

    if ((entries + rows) * (double)sampler->slice_count >
        (double)(sampler->most_calls - search->calls))
        return refuse_size(chooser, error);
    search->rows = 0;
    search->largest_error = 0;
    *chooser->complaint = '\0';
    for (size_t i = 0; !status && passes(chooser) && i < sampler->slice_count; i++) {
        sampler->slice = (first + i) % sampler->slice_count;
        status = check_slice(chooser, (size_t)rows, error);
    }
    return status;
}

/* After a failed check. If the forecast still sees nothing wrong, every axis gets more. */
static int raise_columns(struct chooser *chooser, double goal, struct rankfs_error *error)
{
    const double entries = count_entries(chooser);

    chooser->sampler.slice = chooser->worst_slice;
    const int status = lines_through(&chooser->sampler, chooser->worst_row, chooser->errors, error);
    if (status)
        return status;
    add_columns(chooser, goal);
    if (count_entries(chooser) > entries)
        return 0;
    for (size_t g = 0; g < chooser->layout->group_count; g++)
        if (group_movers(&chooser->layout->groups[g]))
            chooser->columns[g] += 1 + chooser->columns[g] / 8;
    return 0;
}

static int give_up(struct chooser *chooser, struct rankfs_error *error)
{
    const struct rankfs_column_search *search = chooser->sampler.search;
    char row[160];

    if (search->largest_error <= PASS_MARK * search->tolerance)
        return fail(error, ERANGE, "%s", chooser->complaint);
    chooser->sampler.slice = chooser->worst_slice;
    sampler_describe(&chooser->sampler, chooser->worst_row, row, sizeof row);
    return fail(error, ERANGE, "after %d tries the error is still %.1e, at (%s): %s", MOST_TRIES,
                search->largest_error, row,
                chooser->layout->type == RANKFS_FLOAT32
                    ? "`type = float32` may have too few digits, so try `float64`"
                    : "the function may have a kink there, so try `method = cubic`");
}

static int search_columns(struct chooser *chooser, struct rankfs_error *error)
{
    double goal = FIRST_GOAL * chooser->sampler.search->tolerance;

    for (size_t g = 0; g < chooser->layout->group_count; g++) {
        const struct group *group = &chooser->layout->groups[g];

        chooser->columns[g] = group_movers(group) ? 2 : group->axis.columns;
    }
    int status = lines_survey(&chooser->sampler, chooser->errors, error);
    if (status)
        return status;
    add_columns(chooser, goal);
    while (spare_a_column(chooser, goal))
        continue;

    for (int tries = 1;; tries++) {
        status = check_columns(chooser, error);
        if (status || passes(chooser))
            return status;
        if (tries == MOST_TRIES)
            return give_up(chooser, error);
        goal /= 3;
        status = raise_columns(chooser, goal, error);
        if (status)
            return status;
    }
}

static int check_request(const struct rankfs_table *table,
                         const struct rankfs_column_search *search, size_t group_count,
                         struct rankfs_error *error)
{
    const struct layout *layout = &table->layout;

    if (search->size != sizeof *search)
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

int rankfs_choose_columns(struct rankfs_table *table, struct rankfs_column_search *search,
                          size_t *columns, size_t group_count, struct rankfs_error *error)
{
    PLAIN_ARITHMETIC;
    int status = check_request(table, search, group_count, error);

    if (status)
        return status;
    AUTO_FREE struct axis_errors *errors = calloc(group_count, sizeof *errors);
    struct chooser chooser = {.layout = &table->layout, .errors = errors};

    chooser.columns = columns;
    search->calls = search->rows = 0;
    search->sampled = false;
    search->largest_error = 0;
    status = errors ? sampler_init(&chooser.sampler, table, search, error) : fail_memory(error);
    if (!status)
        status = search_columns(&chooser, error);
    sampler_free(&chooser.sampler);
    /* A command's stray line may show only when its input ends. */
    return status ? status : function_settle(&table->function, NULL, error);
}
