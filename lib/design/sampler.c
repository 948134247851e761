/* Calling a table's function at any arguments within one slice, on several threads. */
#include "lib/design/sampler.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/number.h"
#include "lib/base/util.h"
#include "lib/grid/rows.h"

enum { USUAL_CALLS = 4000000, MOST_SLICES = 32, DRAWS_FOR_A_SLICE = 1000, MOST_IN_A_BATCH = 512 };

double sampler_random(struct sampler *sampler)
{
    return erand48(sampler->random_state);
}

double sampler_argument(const struct sampler *sampler, size_t mover, double share)
{
    const struct layout *layout = &sampler->table->layout;
    const struct rankfs_group *group = &layout->described[layout->group_of[layout->movers[mover]]];
    const double near = group->range[0], far = group->range[1];

    if (share <= 0)
        return near;
    if (share >= 1)
        return far;
    const double argument =
        group->log_axis ? near * pow(far / near, share) : near + share * (far - near);
    return fmin(fmax(argument, fmin(near, far)), fmax(near, far));
}

/* Adds the slice that a key of the exact groups names, unless it is impossible. */
static void add_slice(struct sampler *sampler, const struct index *exact, uint64_t rank)
{
    const struct layout *layout = &sampler->table->layout;
    double *row = sampler->slices + sampler->slice_count * layout->index.depth;
    uint32_t key[RANKFS_MAX_DEPTH] = {0};

    if (exact->depth) {
        index_unrank(exact, rank, key);
        if (!index_possible(exact, key))
            return;
    }
    const uint32_t *next_column = key;
    for (size_t i = 0; i < layout->index.depth; i++) {
        const uint32_t column = layout_group_at(layout, i)->on_grid ? *next_column++ : 0;

        row[i] = layout_point(layout, i, column);
    }
    sampler->slice_count++;
}

/* Takes every slice if they are few. Otherwise it takes the first, the last, and some at random. */
static int choose_slices(struct sampler *sampler, struct rankfs_error *error)
{
    const struct layout *layout = &sampler->table->layout;
    AUTO_FREE struct rankfs_group *groups = calloc(layout->group_count, sizeof *groups);
    struct index exact = {.entries = 1};
    size_t count = 0;

    if (!groups)
        return fail_memory(error);
    for (size_t g = 0; g < layout->group_count; g++)
        if (layout->groups[g].on_grid)
            groups[count++] = layout->described[g];
    int status = count ? index_init(&exact, groups, count, error) : 0;

    if (!status && exact.entries <= MOST_SLICES) {
        for (uint64_t rank = 0; rank < exact.entries; rank++)
            add_slice(sampler, &exact, rank);
    } else if (!status) {
        sampler->search->sampled = true;
        add_slice(sampler, &exact, 0);
        add_slice(sampler, &exact, exact.entries - 1);
        for (int draw = 0;
             sampler->slice_count < MOST_SLICES && draw < MOST_SLICES * DRAWS_FOR_A_SLICE; draw++)
            add_slice(sampler, &exact, (uint64_t)(sampler_random(sampler) * (double)exact.entries));
    }
    index_free(&exact);
    if (!status && !sampler->slice_count)
        return fail(error, EINVAL, "`repeats` leaves too few keys to find one at random");
    return status;
}

/* The caller's row names the one slice. Its exact arguments must be points. */
static int take_slice(struct sampler *sampler, struct rankfs_error *error)
{
    const struct layout *layout = &sampler->table->layout;
    const struct rows row = {1, sampler->search->length, sampler->search->row, NULL};

    sampler->slice_count = 1;
    return rows_sort(layout, &row, sampler->slices, layout->index.depth, error);
}

int sampler_init(struct sampler *sampler, struct rankfs_table *table,
                 struct rankfs_column_search *search, struct rankfs_error *error)
{
    const uint64_t seed =
        search->seed * UINT64_C(0x9e3779b97f4a7c15) + UINT64_C(0x5851f42d4c957f2d);

    *sampler = (struct sampler){
        .table = table,
        .search = search,
        .most_calls = search->most_calls ? search->most_calls : USUAL_CALLS,
        .random_state = {(unsigned short)(seed >> 16), (unsigned short)(seed >> 32),
                         (unsigned short)(seed >> 48)},
        .slices = calloc(MOST_SLICES, table->shape.depth * sizeof(double)),
    };
    if (!sampler->slices)
        return fail_memory(error);
    return search->row ? take_slice(sampler, error) : choose_slices(sampler, error);
}

void sampler_free(struct sampler *sampler)
{
    free(sampler->slices);
}

/* Writes the row that the function gets: the slice, with the movers in it and sorted. */
static void make_row(const struct sampler *sampler, const double *movers, double *row)
{
    const struct layout *layout = &sampler->table->layout;

    memcpy(row, sampler->slices + sampler->slice * layout->index.depth,
           layout->index.depth * sizeof *row);
    for (size_t m = 0; m < layout->mover_count; m++) {
        const struct group *group = layout_group_at(layout, layout->movers[m]);
        const double sign = group->axis.sign;
        size_t at = layout->movers[m];

        /* An insertion sort, within the group. */
        while (!group->ordered && at > group->first && sign * row[at - 1] > sign * movers[m]) {
            row[at] = row[at - 1];
            at--;
        }
        row[at] = movers[m];
    }
}

void sampler_describe(const struct sampler *sampler, const double *movers, char *text, size_t size)
{
    double row[RANKFS_MAX_DEPTH];
    size_t used = 0;

    make_row(sampler, movers, row);
    for (size_t i = 0; i < sampler->table->shape.depth && used < size; i++)
        used += snprintf(text + used, size - used, "%s%.6g", i ? ", " : "", row[i]);
}

struct job {
    struct sampler *sampler;
    const struct call *call;
};

static int compute_share(void *context, uint64_t first, size_t count, void *buffer,
                         struct rankfs_error *error)
{
    const struct job *job = context;
    const struct call *all = job->call;
    const size_t depth = job->sampler->table->shape.depth;
    double *rows = buffer;
    const struct call call = {count,
                              rows,
                              depth,
                              all->outputs,
                              .values = all->values + first * all->outputs,
                              .full_precision = true};

    for (size_t i = 0; i < count; i++)
        make_row(job->sampler, all->rows + (first + i) * all->length, rows + i * depth);
    return function_compute(&job->sampler->table->function, &call, error);
}

static void tick(void *context, uint64_t done)
{
    const struct rankfs_column_search *search = ((struct job *)context)->sampler->search;

    if (search->report)
        search->report(search->context, search->calls + done);
}

/* On the caller's own thread, which an interpreter's function needs. */
static int compute_here(struct job *job, size_t buffer_size, struct rankfs_error *error)
{
    AUTO_FREE void *buffer = malloc(buffer_size);
    int status = buffer ? 0 : fail_memory(error);

    for (size_t first = 0; !status && first < job->call->count; first += MOST_IN_A_BATCH) {
        tick(job, first);
        status = compute_share(job, first, MIN(job->call->count - first, MOST_IN_A_BATCH), buffer,
                               error);
    }
    return status;
}

static int check_values(const struct sampler *sampler, const struct call *call,
                        struct rankfs_error *error)
{
    const bool log_values = sampler->table->layout.log_values;
    char row[200];

    for (size_t i = 0; i < call->count * call->outputs; i++) {
        const double value = call->values[i];

        if (isfinite(value) && (!log_values || value > 0))
            continue;
        sampler_describe(sampler, call->rows + i / call->outputs * call->length, row, sizeof row);
        return fail(error, ERANGE, "the function is %s at (%s), %s: narrow the `range`",
                    number_text(value).text, row,
                    isfinite(value) ? "and `log_values` needs positive values"
                                    : "so it has a pole or a gap that no table can follow");
    }
    return 0;
}

int sampler_compute(void *context, const struct call *call, struct rankfs_error *error)
{
    struct sampler *sampler = context;
    struct function *function = &sampler->table->function;
    struct job job = {sampler, call};
    const size_t wanted = sampler->search->threads ? sampler->search->threads : function->fan_out;
    const struct team team = {
        .threads = function->workers ? MIN(wanted, function->workers) : wanted,
        .end = call->count,
        .most = MOST_IN_A_BATCH,
        .buffer_size = MOST_IN_A_BATCH * sampler->table->shape.depth * sizeof(double),
        .work = compute_share,
        .tick = tick,
        .context = &job,
        .cancel = &function->aborted,
    };

    if (sampler->search->calls + call->count > sampler->most_calls)
        return fail(error, E2BIG, "finding the columns takes more than %" PRIu64 " calls",
                    sampler->most_calls);
    const int status = sampler->search->threads == 1 ? compute_here(&job, team.buffer_size, error)
                                                     : team_run(&team, error);
    if (status)
        return status;
    sampler->search->calls += call->count;
    tick(&job, 0);
    return check_values(sampler, call, error);
}
