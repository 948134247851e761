/* Answers rows a bundle at a time: sorts them, finds each row's slice, and evaluates its fit. */
#include "lib/smooth/lookup.h"

#include <string.h>

#include "lib/base/names.h"
#include "lib/smooth/caller.h"
#include "lib/smooth/simplex.h"

/* One call of smooth_lookup(), which goes through its rows a bundle of the intake at a time. */
struct job {
    const struct layout *layout;
    /* or NULL, to take gradients from `entries` through `simplices` */
    const struct fit_source *fits;
    const struct source *entries;
    struct simplices simplices;
    int order;
    size_t lanes;
    size_t row_size; /* of the jets */
    struct arena *arena;
    struct intake intake;

    const struct fit *fit; /* the latest */
    uint64_t fit_start;
    void *scratch;
    size_t scratch_size;

    /* Room for a bundle. */
    uint64_t *starts; /* of each row's slice */
    double *jets;
    double *picked_x, *picked_jets; /* for those of its rows that share a slice */
};

int smooth_check_derivatives(const struct layout *layout, enum rankfs_method method, int order,
                             struct rankfs_error *error)
{
    if (order == 2 && !method_is_smooth(method))
        return fail(error, EINVAL, "`%s` has no Hessian: use `cubic` or `chebyshev`",
                    method_names[method]);
    if (method != RANKFS_LINEAR && !method_is_smooth(method))
        return fail(error, EINVAL, "`%s` has no gradient: use `cubic`, `chebyshev` or `linear`",
                    method_names[method]);
    if (layout->each)
        return fail(error, EINVAL,
                    "there are no derivatives under `outputs = each`: tabulate one output");
    for (size_t g = 0; g < layout->group_count; g++)
        if (layout->groups[g].rule && !layout->groups[g].on_grid)
            return fail(error, EINVAL,
                        "there are no derivatives under `sum`, since no argument can vary alone");
    return 0;
}

static int job_init(struct job *job, const struct rows *rows, struct rankfs_error *error)
{
    const struct layout *layout = job->layout;
    struct intake *intake = &job->intake;
    struct arena *arena = job->arena;
    const int status = intake_init(intake, arena, layout, rows, layout->index.depth,
                                   MIN(rows->count, KERNEL_MOST_BUNDLE), error);

    if (status)
        return status;
    const size_t column = intake->bundle * sizeof(double);
    const bool is_one_slice = layout->mover_count == layout->index.depth;

    job->lanes = kernels()->lanes;
    job->row_size = layout->outputs * jet_size(layout->mover_count, job->order);
    job->fit = NULL;
    job->scratch_size = 0;
    job->starts = arena_take(arena, column);
    job->jets = job->order ? arena_take(arena, job->row_size * column) : NULL;
    job->picked_x = is_one_slice ? NULL : arena_take(arena, intake->width * column);
    job->picked_jets = is_one_slice ? NULL : arena_take(arena, job->row_size * column);
    if (job->order && caller_needs_places(layout, intake)) {
        intake->places = arena_take(arena, intake->width * column);
        intake->unsorted = arena_take(arena, intake->stride * column);
    }
    if (!job->fits)
        simplices_init(&job->simplices, arena, layout, intake->bundle);
    return arena->failed ? fail_memory(error) : 0;
}

static int evaluate_in_slice(struct job *job, uint64_t start, const struct placed_rows *rows,
                             double *jets, struct rankfs_error *error)
{
    if (!job->fit || job->fit_start != start) {
        const int status = job->fits->find(job->fits->context, start, &job->fit, error);

        if (status)
            return status;
        job->fit_start = start;
    }
    if (job->fit->scratch > job->scratch_size) {
        job->scratch_size = MAX(job->fit->scratch, 2 * job->scratch_size);
        job->scratch = arena_take(job->arena, job->scratch_size);
        if (!job->scratch)
            return fail_memory(error);
    }
    fit_evaluate(job->fit, rows, job->order, job->scratch, jets);
    return 0;
}

/* Evaluates the rows that `picks` lists, which share a slice. Spare lanes repeat the last row. */
static int evaluate_picked(struct job *job, const struct placed_rows *rows, const size_t *picks,
                           size_t count, double *jets, struct rankfs_error *error)
{
    const size_t lanes = job->lanes;
    const struct placed_rows picked = {count, job->intake.width, job->picked_x};

    for (size_t i = 0; i < roundup(count, lanes); i++) {
        const double *from = rows->x + first_item_at(picks[MIN(i, count - 1)], rows->stride, lanes);
        double *to = job->picked_x + first_item_at(i, picked.stride, lanes);

        for (size_t position = 0; position < picked.stride; position++)
            to[position * lanes] = from[position * lanes];
    }
    const int status =
        evaluate_in_slice(job, job->starts[*picks], &picked, job->picked_jets, error);
    for (size_t i = 0; !status && i < count; i++)
        memcpy(jets + picks[i] * job->row_size, job->picked_jets + i * job->row_size,
               job->row_size * sizeof *jets);
    return error_at_row(error, status, *picks);
}

/* A kernel takes one fit at a time, so this hands it the bundle's rows slice by slice. */
static int evaluate_by_slices(struct job *job, const struct placed_rows *rows, double *jets,
                              struct rankfs_error *error)
{
    size_t waiting[KERNEL_MOST_BUNDLE], picks[KERNEL_MOST_BUNDLE], left = rows->count;
    bool is_one_slice = true;
    int status = 0;

    for (size_t row = 0; job->picked_x && row < rows->count; row++) {
        is_one_slice &= job->starts[row] == job->starts[0];
        waiting[row] = row;
    }
    if (is_one_slice)
        return error_at_row(error, evaluate_in_slice(job, job->starts[0], rows, jets, error), 0);
    while (!status && left) {
        const uint64_t start = job->starts[waiting[0]];
        const size_t candidates = left;
        size_t count = 1;

        picks[0] = waiting[0];
        left = 0;
        for (size_t i = 1; i < candidates; i++)
            if (job->starts[waiting[i]] == start)
                picks[count++] = waiting[i];
            else
                waiting[left++] = waiting[i];
        status = evaluate_picked(job, rows, picks, count, jets, error);
    }
    return status;
}

static int evaluate_fits(struct job *job, double *jets, struct rankfs_error *error)
{
    const struct intake *intake = &job->intake;
    const struct placed_rows rows = {intake->count, intake->stride, intake->sorted};
    /* A smooth method's stencil is just the exact arguments' share of the rank. */
    const struct stencil stencil = {1, .ranks = job->starts};
    const int status =
        intake_verdict(kernels()->stencil(job->layout, intake, RANKFS_CUBIC, &stencil), error);

    return status ? status : evaluate_by_slices(job, &rows, jets, error);
}

static int answer_bundle(struct job *job, double *answers, struct rankfs_error *error)
{
    const struct layout *layout = job->layout;
    const struct intake *intake = &job->intake;
    double *jets = job->order ? job->jets : answers;
    const int status = job->fits
                           ? evaluate_fits(job, jets, error)
                           : simplices_evaluate(&job->simplices, job->entries, intake, jets, error);

    if (status)
        return status;
    if (layout->log_values && layout->mover_count)
        jets_exponentiate(jets, intake->count * layout->outputs, layout->mover_count, job->order);
    if (job->order)
        caller_derivatives(layout, intake, job->order, jets, answers);
    else
        intake_answer(intake, layout, true, answers, answers);
    return 0;
}

int smooth_lookup(const struct layout *layout, const struct fit_source *fits,
                  const struct source *entries, enum rankfs_method method, int order,
                  const struct rows *rows, double *answers, struct rankfs_error *error)
{
    const size_t row_answers = smooth_answers(layout, rows->length, order);
    ARENA(arena);
    struct job job; /* an initialiser would clear the whole intake */

    job.layout = layout;
    job.fits = method_is_smooth(method) && layout->mover_count ? fits : NULL;
    job.entries = entries;
    job.order = order;
    job.arena = &arena;
    int status = job_init(&job, rows, error);
    for (size_t row = 0; !status && row < rows->count; row += job.intake.bundle) {
        job.intake.count = MIN(job.intake.bundle, rows->count - row);
        job.intake.arguments = rows->arguments + row * rows->length;
        status =
            error_after_rows(error, answer_bundle(&job, answers + row * row_answers, error), row);
    }
    return status;
}
