/* Reads the vertices of each row's simplex, and takes the slopes of its edges as the gradient. */
#include "lib/smooth/simplex.h"

#include "lib/base/type.h"
#include "lib/grid/entry_check.h"

void simplices_init(struct simplices *simplices, struct arena *arena, const struct layout *layout,
                    size_t bundle)
{
    const size_t terms = layout->mover_count + 1, size = bundle * terms * sizeof(double);

    simplices->layout = layout;
    simplices->stencil.terms = terms;
    simplices->stencil.ranks = arena_take(arena, size);
    simplices->stencil.weights = arena_take(arena, size);
    simplices->stencil.slots = arena_take(arena, size);
    simplices->stencil.per_widths = arena_take(arena, size);
    simplices->entries = arena_take(arena, bundle * terms * layout->entry_size);
    simplices->values = arena_take(arena, size * layout->outputs);
}

/* A slope needs even the vertices that have no weight. Spare lanes repeat the last row. */
static int read_vertices(const struct simplices *simplices, const struct source *source,
                         size_t rows, struct rankfs_error *error)
{
    const struct layout *layout = simplices->layout;
    const uint64_t *ranks = simplices->stencil.ranks;
    const size_t lanes = kernels()->lanes, terms = simplices->stencil.terms;
    const size_t count = roundup(rows, lanes) * terms;
    int status = source_fetch(source, layout, count, ranks, simplices->entries, error);

    if (!status)
        type_decode(layout->type, count * layout->outputs, simplices->entries, simplices->values);
    if (!status && layout->log_values && layout->mover_count)
        status = entries_take_logarithms(layout, count, ranks, simplices->values, error);
    if (status && error) {
        /* The error names a place in the stencil, and the caller wants the row. */
        const size_t vector = error->row / (terms * lanes), lane = error->row % lanes;

        error->row = MIN(vector * lanes + lane, rows - 1);
    }
    return status;
}

/* The value of `linear` for the row whose first term is at `first` in the stencil. */
static double value_at(const struct simplices *simplices, size_t first, size_t lanes, size_t output)
{
    const struct stencil *stencil = &simplices->stencil;
    const size_t outputs = simplices->layout->outputs;
    double sum = 0;

    for (size_t at = first; at < first + stencil->terms * lanes; at += lanes)
        if (stencil->weights[at] != 0)
            sum += stencil->weights[at] * simplices->values[at * outputs + output];
    return sum;
}

int simplices_evaluate(const struct simplices *simplices, const struct source *source,
                       const struct intake *intake, double *jets, struct rankfs_error *error)
{
    const struct layout *layout = simplices->layout;
    const struct stencil stencil = simplices->stencil;
    const size_t lanes = kernels()->lanes, outputs = layout->outputs, rows = intake->count;
    const bool needs_value = layout->log_values || layout->restore; /* for the chain rule */
    int status = intake_verdict(kernels()->stencil(layout, intake, RANKFS_LINEAR, &stencil), error);

    if (!status)
        status = read_vertices(simplices, source, rows, error);
    for (size_t output = 0; !status && output < outputs; output++)
        for (size_t row = 0; row < rows; row++) {
            const size_t first = first_item_at(row, stencil.terms, lanes);
            const double *upper = simplices->values + first * outputs + output;
            double *jet = jets + (row * outputs + output) * stencil.terms;

            jet[0] = needs_value ? value_at(simplices, first, lanes, output) : 0;
            for (size_t k = 0; k + 1 < stencil.terms; k++, upper += lanes * outputs) {
                const size_t mover = stencil.slots[first + k * lanes];

                jet[1 + mover] =
                    (*upper - upper[lanes * outputs]) * stencil.per_widths[first + mover * lanes];
            }
        }
    return status;
}
