#include "lib/grid/interpolate.h"

#include <string.h>

#include "lib/base/number.h"
#include "lib/base/type.h"
#include "lib/base/util.h"
#include "lib/grid/kernel/kernel.h"

enum {
    /* Terms handled at a time: many, to keep a disk busy, or few, to stay in the first cache. */
    MOST_TERMS = (2 * RANKFS_MAX_DEPTH + 1) * KERNEL_MAX_LANES,
    CACHED_TERMS = 512,
    SHORT_ROW = RANKFS_MAX_DEPTH,
    LARGE_TABLE = 2 << 20, /* bytes; past a core's own cache, prefetching pays */
};

/* The kernels' scratch for one vector of rows: on the stack, unless the rows are very long. */
struct scratch {
    KERNEL_ALIGNED double few[(SHORT_ROW + 8) * KERNEL_MAX_LANES];
    double *many;
};

#define AUTO_SCRATCH __attribute__((cleanup(scratch_free)))

static void scratch_free(struct scratch *scratch)
{
    free(scratch->many);
}

static int check_length(const struct layout *layout, size_t length, struct rankfs_error *error)
{
    if (!length || length > RANKFS_MAX_LENGTH)
        return fail(error, EINVAL, "a row has 1 to %d arguments, not %zu", RANKFS_MAX_LENGTH,
                    length);
    if (layout->tail == RANKFS_TAIL_STRICT && length != layout->index.depth)
        return fail(error, EDOM, "%zu argument%s, where `tail = strict` needs exactly %zu", length,
                    length == 1 ? "" : "s", layout->index.depth);
    return 0;
}

static int rows_init(struct rows *rows, struct scratch *scratch, const struct layout *layout,
                     size_t width, struct rankfs_error *error)
{
    size_t longest = MAX(rows->length, width);
    int status = check_length(layout, rows->length, error);

    scratch->many = NULL;
    rows->scratch = scratch->few;
    if (status || longest <= SHORT_ROW)
        return status;
    rows->scratch = scratch->many = aligned_alloc(64, (longest + 8) * 64);
    return scratch->many ? 0 : fail_memory(error);
}

static int explain(const struct layout *layout, struct fault fault, struct rankfs_error *error)
{
    const struct number_text argument = number_text(fault.argument + 0.0);
    const struct number_text near = number_text(layout->axis.points[0]);
    const struct number_text far = number_text(layout->axis.points[layout->axis.columns - 1]);
    const char *shifted = layout->lead == RANKFS_LEAD_SUBTRACT ? " (less the leading one)"
                          : layout->lead == RANKFS_LEAD_DIVIDE ? " (over the leading one)"
                                                               : "";

    switch (fault.kind) {
    case FAULT_NAN:
        return fail(error, EINVAL, "an argument is NaN");
    case FAULT_BAD_LEAD:
        return fail(error, EDOM, "the leading argument is %s, and must be finite%s", argument.text,
                    layout->lead == RANKFS_LEAD_DIVIDE ? " and positive" : "");
    case FAULT_NOT_PINNED:
        return fail(error, EDOM, "the leading argument is %s, and `lead = pinned` needs NEAR, %s",
                    argument.text, near.text);
    case FAULT_PAST_NEAR:
        return fail(error, EDOM, "the argument %s is past NEAR, %s", argument.text, near.text);
    case FAULT_PAST_FAR:
        return fail(error, EDOM, "the argument %s%s is past FAR, %s, under `tail = strict`",
                    argument.text, shifted, far.text);
    default:
        return fail(error, EDOM, "the argument %s%s is off the grid: it is no %s", argument.text,
                    shifted,
                    layout->index.halved ? "point kept at its depth" : "point of the axis");
    }
}

static int refuse(const struct layout *layout, struct fault fault, size_t first_row,
                  struct rankfs_error *error)
{
    return error_at_row(error, explain(layout, fault, error), first_row + fault.row);
}

int lookup_arguments(const struct layout *layout, size_t count, const double *arguments,
                     size_t length, double *rows, size_t width, struct rankfs_error *error)
{
    AUTO_SCRATCH struct scratch scratch;
    struct rows raw = {count, length, arguments, NULL};
    int status = rows_init(&raw, &scratch, layout, width, error);

    if (status)
        return status;
    struct fault fault = kernels()->arguments(layout, &raw, rows, width);
    return fault.kind ? refuse(layout, fault, 0, error) : 0;
}

/* One call of lookup_values() or lookup_ranks(), which goes through its rows a tile at a time. */
struct job {
    const struct layout *layout;
    const struct kernels *kernels;
    const struct source *source;
    struct stencil stencil;
    size_t count;  /* the rows in this tile */
    void *out;     /* for this tile */
    void *fetched; /* room for a tile's entries, where they are not in memory */
};

typedef int finish_tile(struct job *job, struct rankfs_error *error);

static size_t terms_of(const struct layout *layout, enum rankfs_method method)
{
    size_t moving = layout->index.depth - layout->index.pinned;

    return 1 + moving * (method == RANKFS_LINEAR ? 1 : method == RANKFS_QUADRATIC ? 2 : 0);
}

static size_t tile_rows(const struct job *job, size_t terms)
{
    return MAX(terms / job->stencil.terms / KERNEL_MAX_LANES, 1) * KERNEL_MAX_LANES;
}

static int run(struct job *job, enum rankfs_method method, struct rows rows, size_t tile,
               size_t out_size, finish_tile *finish, struct rankfs_error *error)
{
    KERNEL_ALIGNED uint64_t ranks[MOST_TERMS];
    KERNEL_ALIGNED double weights[MOST_TERMS];
    AUTO_SCRATCH struct scratch scratch;
    const size_t count = rows.count;
    int status = rows_init(&rows, &scratch, job->layout, job->layout->index.depth, error);

    job->stencil.ranks = ranks;
    job->stencil.weights = weights;
    for (size_t row = 0; !status && row < count; row += tile) {
        job->count = rows.count = MIN(tile, count - row);

        struct fault fault = job->kernels->stencil(job->layout, &rows, method, &job->stencil);
        if (fault.kind)
            status = refuse(job->layout, fault, row, error);
        else if ((status = finish(job, error)) && error)
            error->row += row;
        rows.arguments += rows.count * rows.length;
        job->out = (char *)job->out + rows.count * out_size;
    }
    job->stencil = (struct stencil){0};
    return status;
}

static int copy_ranks(struct job *job, struct rankfs_error *error)
{
    (void)error;
    memcpy(job->out, job->stencil.ranks, job->count * sizeof *job->stencil.ranks);
    return 0;
}

int lookup_ranks(const struct layout *layout, enum rankfs_method method, size_t count,
                 const double *arguments, size_t length, uint64_t *ranks,
                 struct rankfs_error *error)
{
    struct job job = {layout, kernels(), .stencil.terms = 1, .out = ranks};

    return run(&job, method, (struct rows){count, length, arguments, NULL}, CACHED_TERMS,
               sizeof *ranks, copy_ranks, error);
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

static int fetch(const struct job *job, size_t count, const uint64_t *ranks,
                 struct rankfs_error *error)
{
    if (!job->source->values)
        return job->source->fetch(job->source->context, count, ranks, job->fetched, error);
    gather_entries(job->source->values, job->layout->entry_size, count, ranks, job->fetched);
    return 0;
}

static int take_entries(struct job *job, struct rankfs_error *error)
{
    int status = fetch(job, job->count, job->stencil.ranks, error);

    if (!status)
        type_decode(job->layout->type, job->count * job->layout->outputs, job->fetched, job->out);
    return status;
}

static int combine_in_place(struct job *job, struct rankfs_error *error)
{
    const struct layout *layout = job->layout;

    (void)error;
    if (layout->index.entries * layout->entry_size > LARGE_TABLE) {
        size_t terms = roundup(job->count, job->kernels->lanes) * job->stencil.terms;
        uintptr_t values = (uintptr_t)job->source->values;

        /* A prefetch may be given any address, so unused terms need no test. */
        for (size_t i = 0; i < terms; i++)
            prefetch_at(values + job->stencil.ranks[i] * layout->entry_size);
    }
    job->kernels->combine(&job->stencil, job->count, job->source->values, layout->type, job->out);
    return 0;
}

/* Drops the terms of weight 0, and notes the row of each that is left. Returns how many are. */
static size_t compact_terms(struct job *job, uint16_t *row_of)
{
    const struct stencil *stencil = &job->stencil;
    const size_t lanes = job->kernels->lanes;
    size_t used = 0, at = 0;

    for (size_t first = 0; first < job->count; first += lanes)
        for (size_t term = 0; term < stencil->terms; term++, at += lanes)
            for (size_t lane = 0; lane < MIN(lanes, job->count - first); lane++) {
                double weight = stencil->weights[at + lane];

                stencil->ranks[used] = stencil->ranks[at + lane];
                stencil->weights[used] = weight;
                row_of[used] = first + lane;
                used += weight != 0;
            }
    return used;
}

/* The same sums in the same order as the kernel's, for any type, outputs and source. */
static int fetch_and_combine(struct job *job, struct rankfs_error *error)
{
    const size_t outputs = job->layout->outputs, batch = RANKFS_MAX_OUTPUTS / outputs;
    uint16_t row_of[MOST_TERMS];
    double numbers[RANKFS_MAX_OUTPUTS], *sums = job->out;
    const size_t used = compact_terms(job, row_of);
    int status = fetch(job, used, job->stencil.ranks, error);

    if (status)
        return error_at_row(error, status, error && error->row < used ? row_of[error->row] : 0);
    for (size_t i = 0; i < job->count * outputs; i++)
        sums[i] = -0.0;
    for (size_t first = 0; first < used; first += batch) {
        size_t count = MIN(batch, used - first);

        type_decode(job->layout->type, count * outputs,
                    (char *)job->fetched + first * job->layout->entry_size, numbers);
        for (size_t i = 0; i < count; i++)
            for (size_t k = 0; k < outputs; k++)
                // NOLINTNEXTLINE(clang-analyzer-core.Undefined*): compact_terms() set `row_of`
                sums[row_of[first + i] * outputs + k] +=
                    job->stencil.weights[first + i] * numbers[i * outputs + k];
    }
    return 0;
}

int lookup_values(const struct layout *layout, const struct source *source,
                  enum rankfs_method method, size_t count, const double *arguments, size_t length,
                  double *values, struct rankfs_error *error)
{
    struct job job = {layout, kernels(), source, .stencil.terms = terms_of(layout, method),
                      .out = values};
    size_t tile = tile_rows(&job, source->values ? CACHED_TERMS : MOST_TERMS);
    size_t room = MIN(tile, count) * job.stencil.terms * layout->entry_size;
    finish_tile *finish = job.stencil.terms == 1 ? take_entries : fetch_and_combine;
    double few[CACHED_TERMS];
    AUTO_FREE void *many = NULL;

    if (job.stencil.terms > 1 && source->values && layout->outputs == 1 &&
        !type_is_integer(layout->type))
        finish = combine_in_place;
    else if (room > sizeof few && !(many = malloc(room)))
        return fail_memory(error);
    job.fetched = many ? many : few;
    return run(&job, method, (struct rows){count, length, arguments, NULL}, tile,
               layout->outputs * sizeof *values, finish, error);
}
