#include "lib/grid/interpolate.h"

#include <math.h>
#include <string.h>

#include "lib/base/names.h"
#include "lib/base/type.h"
#include "lib/grid/entry_check.h"

enum {
    /* Terms handled at a time: many, to keep a disk busy, or few, to stay in the first cache. */
    MOST_TERMS = 4096,
    CACHED_TERMS = 768,
    LARGE_TABLE = 2 << 20, /* bytes; past a core's own cache, prefetching pays */
};

/* One call of lookup_values() or lookup_ranks(), which goes through its rows a tile at a time. */
struct job {
    const struct layout *layout;
    const struct kernels *kernels;
    const struct source *source;
    enum rankfs_method method;
    size_t tile;
    struct stencil stencil;
    struct intake intake; /* has the rows of this tile */

    /* Room for a tile, each where it is needed. */
    uint64_t *wanted; /* the ranks of the terms that have weight */
    void *fetched;    /* their entries */
    double *decoded;  /* the same, if they are integers, or else their logarithms */
    double *values;   /* on their way to the caller's order */
};

static size_t terms_of(const struct layout *layout, enum rankfs_method method)
{
    if (method == RANKFS_LINEAR)
        return 1 + layout->mover_count;
    if (method == RANKFS_QUADRATIC)
        return 1 + 2 * layout->mover_count;
    return 1;
}

/* Whole bundles if there is room for one, and otherwise whole vectors. */
static size_t tile_rows(size_t most, size_t per_row)
{
    const size_t rows = MAX(most / per_row, KERNEL_MAX_LANES);

    return rows & -(size_t)(rows < KERNEL_MOST_BUNDLE ? KERNEL_MAX_LANES : KERNEL_MOST_BUNDLE);
}

static int job_init(struct job *job, struct arena *arena, const struct rows *rows, size_t most,
                    struct rankfs_error *error)
{
    const struct layout *layout = job->layout;
    const size_t terms = terms_of(layout, job->method), depth = layout->index.depth;
    const size_t per_row = layout->each ? MAX(terms, depth) : terms;

    job->kernels = kernels();
    job->tile = rows->count <= job->kernels->lanes
                    ? job->kernels->lanes
                    : MIN(tile_rows(most, per_row), roundup(rows->count, KERNEL_MAX_LANES));

    const size_t size = job->tile * terms * sizeof(double);
    job->stencil =
        (struct stencil){terms, arena_take(arena, size), arena_take(arena, size), NULL, NULL};
    if (layout->each && job->method == RANKFS_QUADRATIC)
        job->stencil.slots = arena_take(arena, size);
    return intake_init(&job->intake, arena, layout, rows, depth, job->tile, error);
}

/* Makes the stencil of the tile that starts at `row`. */
static int start_tile(struct job *job, const struct rows *rows, size_t row,
                      struct rankfs_error *error)
{
    job->intake.count = MIN(job->tile, rows->count - row);
    job->intake.arguments = rows->arguments + row * rows->length;
    return intake_verdict(
        job->kernels->stencil(job->layout, &job->intake, job->method, &job->stencil), error);
}

/* Takes the number of a row's slice, and puts its rank in that place. */
static int rank_in_sparse(const struct layout *layout, const struct rows *row, uint64_t *rank,
                          struct rankfs_error *error)
{
    uint32_t key[RANKFS_MAX_DEPTH], columns[RANKFS_MAX_DEPTH];
    double sorted[RANKFS_MAX_DEPTH];
    const int status = rows_sort(layout, row, sorted, layout->index.depth, error);

    if (status)
        return status;
    for (size_t m = 0; m < layout->mover_count; m++) {
        const struct group *group = layout_group_at(layout, layout->movers[m]);
        const struct axis *axis = &group->axis;
        const double argument = sorted[layout->movers[m]];
        size_t at = m, best = 0;

        for (size_t v = 1; v < axis->columns; v++)
            if (fabs(axis->points[v] - argument) < fabs(axis->points[best] - argument))
                best = v;
        if (fabs(axis->points[best] - argument) > fmax(5.1e-6 * fabs(argument), 1e-12))
            return fail(error, EDOM, "%.17g is no point of this sparse grid", argument);
        for (; at && !group->ordered && layout->movers[at - 1] >= group->first &&
               columns[at - 1] > best;
             at--)
            columns[at] = columns[at - 1];
        columns[at] = best;
    }
    index_split_offsets(&layout->index, *rank, key);
    for (size_t m = 0; m < layout->mover_count; m++)
        key[layout->movers[m]] = columns[m];
    *rank = index_rank(&layout->index, key);
    return *rank == NO_RANK ? index_check(&layout->index, key, layout->index.depth, error) : 0;
}

int lookup_ranks(const struct layout *layout, enum rankfs_method method, const struct rows *rows,
                 uint64_t *ranks, struct rankfs_error *error)
{
    ARENA(arena);
    struct job job;

    job.layout = layout;
    job.method = layout->index.sparse ? RANKFS_CHEBYSHEV : method;
    int status = job_init(&job, &arena, rows, CACHED_TERMS, error);
    for (size_t row = 0; !status && row < rows->count; row += job.tile) {
        status = error_after_rows(error, start_tile(&job, rows, row, error), row);
        if (!status)
            memcpy(ranks + row, job.stencil.ranks, job.intake.count * sizeof *ranks);
    }
    for (size_t i = 0; !status && job.method != method && i < rows->count; i++) {
        const struct rows row = {1, rows->length, rows->arguments + i * rows->length, rows->parts};

        status = error_at_row(error, rank_in_sparse(layout, &row, ranks + i, error), i);
    }
    return status;
}

#define GATHER(size)                   \
    for (size_t i = 0; i < count; i++) \
    memcpy((char *)entries + i * (size), (const char *)values + ranks[i] * (size), size)

void gather_entries(const void *values, size_t entry_size, size_t count, const uint64_t *ranks,
                    void *entries)
{
    /* With a constant size, each copy is one move. */
    switch (entry_size) {
    case 1:
        GATHER(1);
        break;
    case 2:
        GATHER(2);
        break;
    case 4:
        GATHER(4);
        break;
    case 8:
        GATHER(8);
        break;
    default:
        GATHER(entry_size);
    }
}

int source_fetch(const struct source *source, const struct layout *layout, size_t count,
                 const uint64_t *ranks, void *entries, struct rankfs_error *error)
{
    if (!source->values)
        return source->fetch(source->context, count, ranks, entries, error);
    gather_entries(source->values, layout->entry_size, count, ranks, entries);
    return 0;
}

static int take_entries(const struct job *job, double *values, struct rankfs_error *error)
{
    int status = source_fetch(job->source, job->layout, job->intake.count, job->stencil.ranks,
                              job->fetched, error);

    if (!status)
        type_decode(job->layout->type, job->intake.count * job->layout->outputs, job->fetched,
                    values);
    return status;
}

static bool combine_in_place(const struct job *job, double *values)
{
    const struct layout *layout = job->layout;

    if (layout->index.entries * layout->entry_size > LARGE_TABLE) {
        size_t terms = roundup(job->intake.count, job->kernels->lanes) * job->stencil.terms;
        uintptr_t entries = (uintptr_t)job->source->values;

        /* A prefetch may be given any address, so unused terms need no test. */
        for (size_t i = 0; i < terms; i++)
            prefetch_at(entries + job->stencil.ranks[i] * layout->entry_size);
    }
    return job->kernels->combine(layout, &job->stencil, job->intake.count, job->source->values,
                                 layout->type, values);
}

/* Lists the ranks that have weight, and leaves each term with its place on that list for a rank. */
static size_t list_wanted(const struct job *job)
{
    const struct stencil stencil = job->stencil;
    const size_t lanes = job->kernels->lanes, count = job->intake.count;
    const size_t end = roundup(count, lanes) * stencil.terms;
    uint64_t *wanted = job->wanted;
    size_t used = 0;

    for (size_t lane = count % lanes; lane && lane < lanes; lane++)
        for (size_t at = end - lanes * stencil.terms + lane; at < end; at += lanes)
            stencil.weights[at] = 0;
    /* With no branch, since a tie that leaves a term no weight cannot be foreseen. */
    for (size_t at = 0; at < end; at++) {
        const size_t has_weight = stencil.weights[at] != 0;

        wanted[used] = stencil.ranks[at];
        stencil.ranks[at] = used & -has_weight;
        used += has_weight;
    }
    return used;
}

/* The row that wants the entry at this place on the list. */
static size_t row_wanting(const struct job *job, size_t place)
{
    const struct stencil *stencil = &job->stencil;
    const size_t lanes = job->kernels->lanes;

    for (size_t at = 0; at < roundup(job->intake.count, lanes) * stencil->terms; at++)
        if (stencil->ranks[at] == place && stencil->weights[at] != 0)
            return at / (stencil->terms * lanes) * lanes + at % lanes;
    return 0;
}

/* Sums the stencil's entries. Sets `finite` only if every value is. */
static int combine(const struct job *job, double *values, bool *finite, struct rankfs_error *error)
{
    const struct layout *layout = job->layout;

    if (!job->wanted) {
        *finite = combine_in_place(job, values);
        return 0;
    }
    const size_t used = list_wanted(job);
    int status = source_fetch(job->source, layout, used, job->wanted, job->fetched, error);

    if (!status && job->decoded)
        type_decode(layout->type, used * layout->outputs, job->fetched, job->decoded);
    if (!status && layout->log_values)
        status = entries_take_logarithms(layout, used, job->wanted, job->decoded, error);
    if (status)
        return error_at_row(error, status, error ? row_wanting(job, error->row) : 0);
    *finite = job->kernels->combine(layout, &job->stencil, job->intake.count,
                                    job->decoded ? job->decoded : job->fetched,
                                    job->decoded ? RANKFS_FLOAT64 : layout->type, values);
    return 0;
}

static int take_room(struct job *job, struct arena *arena, size_t rows, struct rankfs_error *error)
{
    const struct layout *layout = job->layout;
    const size_t terms = job->stencil.terms, entries = MIN(rows, job->tile) * terms;
    const bool decodes = type_is_integer(layout->type) || layout->log_values;
    const bool in_place = terms > 1 && job->source->values && !decodes;

    job->wanted =
        terms > 1 && !in_place ? arena_take(arena, (entries + 1) * sizeof *job->wanted) : NULL;
    job->fetched = in_place ? NULL : arena_take(arena, entries * layout->entry_size);
    job->decoded =
        terms > 1 && decodes ? arena_take(arena, entries * layout->outputs * sizeof(double)) : NULL;
    job->values =
        layout->each ? arena_take(arena, job->tile * layout->outputs * sizeof(double)) : NULL;
    return arena->failed ? fail_memory(error) : 0;
}

static bool are_finite(const double *values, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (!isfinite(values[i]))
            return false;
    return true;
}

/*
 * A parabola reaches outside the cell, and has negative weights that would turn an infinity round.
 * So a value that `quadratic` left infinite or NaN is replaced with that of `linear`.
 */
static int fall_back_to_linear(const struct job *quadratic, double *values,
                               struct rankfs_error *error)
{
    struct job job = *quadratic;
    const size_t count = job.intake.count, outputs = job.layout->outputs,
                 lanes = job.kernels->lanes, terms = terms_of(job.layout, RANKFS_LINEAR);
    AUTO_FREE double *linear = calloc(count * outputs, sizeof *linear);
    bool finite;

    if (!linear)
        return fail_memory(error);
    job.stencil.terms = terms;
    job.stencil.slots = NULL;
    job.kernels->stencil(job.layout, &job.intake, RANKFS_LINEAR, &job.stencil);
    /* The other rows lose their weights, so that no entry is computed for their sake. */
    for (size_t row = 0; row < count; row++)
        if (are_finite(values + row * outputs, outputs))
            for (size_t term = 0; term < terms; term++)
                job.stencil.weights[(row / lanes * terms + term) * lanes + row % lanes] = 0;

    const int status = combine(&job, linear, &finite, error);
    for (size_t i = 0; !status && i < count * outputs; i++)
        if (!isfinite(values[i]))
            values[i] = linear[i];
    return status;
}

static int answer_tile(const struct job *job, double *answers, struct rankfs_error *error)
{
    double *values = job->values ? job->values : answers;
    const bool interpolates = job->method == RANKFS_LINEAR || job->method == RANKFS_QUADRATIC;
    bool finite = true;
    int status = job->stencil.terms == 1 ? take_entries(job, values, error)
                                         : combine(job, values, &finite, error);

    if (!status && !finite && job->method == RANKFS_QUADRATIC)
        status = fall_back_to_linear(job, values, error);
    if (!status && job->layout->log_values && job->stencil.terms > 1)
        for (size_t i = 0; i < job->intake.count * job->layout->outputs; i++)
            values[i] = exp(values[i]);
    if (!status)
        intake_answer(&job->intake, job->layout, interpolates, values, answers);
    return status;
}

/* Not inlined, so that one row does not pay for its frame. */
__attribute__((noinline)) int lookup_batch(const struct layout *layout, const struct source *source,
                                           enum rankfs_method method, const struct rows *rows,
                                           double *answers, struct rankfs_error *error)
{
    const size_t each = layout_answers(layout, rows->length);
    ARENA(arena);
    struct job job;

    job.layout = layout;
    job.source = source;
    job.method = method;
    int status = job_init(&job, &arena, rows, source->values ? CACHED_TERMS : MOST_TERMS, error);
    if (!status)
        status = take_room(&job, &arena, rows->count, error);
    for (size_t row = 0; !status && row < rows->count; row += job.tile) {
        status = start_tile(&job, rows, row, error);
        status = error_after_rows(
            error, status ? status : answer_tile(&job, answers + row * each, error), row);
    }
    return status;
}

int lookup_values(const struct layout *layout, const struct source *source,
                  enum rankfs_method method, const struct rows *rows, double *answers,
                  struct rankfs_error *error)
{
    if (method_is_smooth(method))
        return fail(error, EINVAL, "`%s` needs every entry, and cannot be used here",
                    method_names[method]);
    if (rows->count == 1 && !rows->parts && source->values &&
        answer_one_row(layout, &(struct at_hand){.values = source->values}, method, rows->arguments,
                       rows->length, answers))
        return 0;
    return lookup_batch(layout, source, method, rows, answers, error);
}
