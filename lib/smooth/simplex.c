#include "lib/smooth/simplex.h"

#include <math.h>

#include "lib/base/type.h"
#include "lib/grid/entry_check.h"

void simplices_init(struct simplices *simplices, struct arena *arena, const struct layout *layout,
                    size_t tile)
{
    const size_t vertices = tile * (layout->mover_count + 1);

    *simplices = (struct simplices){
        .layout = layout,
        .per_widths = arena_take(arena, vertices * sizeof(double)),
        .movers = arena_take(arena, vertices),
        .weights = arena_take(arena, vertices * sizeof(double)),
        .ranks = arena_take(arena, vertices * sizeof(uint64_t)),
        .entries = arena_take(arena, vertices * layout->entry_size),
        .values = arena_take(arena, vertices * layout->outputs * sizeof(double)),
    };
}

struct edge {
    size_t mover;
    double fraction, per_width;
    uint64_t step; /* of rank */
};

/* The column at or below `x`, and never the last. */
static size_t cell_of(const struct axis *axis, double x)
{
    size_t cell = 0;

    if (axis->even_scale) /* rounded as `linear` does, so that a point starts its own cell */
        return MIN((size_t)(((x - axis->near) * axis->even_scale + axis->snap) - axis->snap),
                   axis->columns - 2);
    for (size_t span = axis->columns - 1; span > 1; span -= span / 2)
        cell += axis->ascending[cell + span / 2] <= x ? span / 2 : 0;
    return cell;
}

/*
 * Climbs from the lowest corner by the largest fraction first. Of tied ones the later position goes
 * first, so that every vertex is a sorted key.
 */
static void find_simplex(const struct simplices *simplices, size_t row, const double *x,
                         size_t lanes, uint64_t rank)
{
    const struct layout *layout = simplices->layout;
    const size_t count = layout->mover_count, first = row * (count + 1);
    struct edge edges[RANKFS_MAX_DEPTH];
    double above = 1;

    for (size_t m = 0; m < count; m++) {
        const size_t position = layout->movers[m];
        const struct axis *axis = group_scale(layout_group_at(layout, position));
        const size_t cell = cell_of(axis, x[position * lanes]);
        const double start = axis->sign * axis_point(axis, cell);
        const double per_width = axis->points ? axis->per_width[cell] : axis->even_scale;
        const uint64_t offset = index_offset(&layout->index, position, cell);
        const struct edge edge = {m, (x[position * lanes] - start) * per_width, per_width,
                                  index_offset(&layout->index, position, cell + 1) - offset};
        size_t at = m;

        for (; at && edges[at - 1].fraction <= edge.fraction; at--)
            edges[at] = edges[at - 1];
        edges[at] = edge;
        rank += offset;
    }
    for (size_t k = 0; k < count; k++) {
        simplices->ranks[first + k] = rank;
        simplices->weights[first + k] = above - edges[k].fraction;
        simplices->movers[first + k] = edges[k].mover;
        simplices->per_widths[first + k] = edges[k].per_width;
        above = edges[k].fraction;
        rank += edges[k].step;
    }
    simplices->ranks[first + count] = rank;
    simplices->weights[first + count] = above;
}

static void find_jet(const struct simplices *simplices, size_t row, size_t output, double *jet)
{
    const size_t count = simplices->layout->mover_count, first = row * (count + 1);
    const size_t outputs = simplices->layout->outputs;
    const double *value = simplices->values + first * outputs + output;

    jet[0] = 0;
    for (size_t k = 0; k <= count; k++, value += outputs) {
        if (simplices->weights[first + k] != 0)
            jet[0] += simplices->weights[first + k] * *value;
        if (k < count)
            jet[1 + simplices->movers[first + k]] =
                (value[outputs] - *value) * simplices->per_widths[first + k];
    }
}

int simplices_evaluate(const struct simplices *simplices, const struct source *source,
                       const struct placed_rows *rows, const uint64_t *starts, double *jets,
                       struct rankfs_error *error)
{
    const struct layout *layout = simplices->layout;
    const size_t lanes = kernels()->lanes, vertices = layout->mover_count + 1;
    const size_t count = rows->count * vertices;

    for (size_t row = 0; row < rows->count; row++)
        find_simplex(simplices, row, rows->x + placed_at(rows, lanes, row), lanes, starts[row]);
    int status = source_fetch(source, layout, count, simplices->ranks, simplices->entries, error);
    if (!status)
        type_decode(layout->type, count * layout->outputs, simplices->entries, simplices->values);
    if (!status && layout->log_values && layout->mover_count)
        status = entries_take_logarithms(layout, count, simplices->ranks, simplices->values, error);
    if (status)
        return error_at_row(error, status, error ? error->row / vertices : 0);
    for (size_t row = 0; row < rows->count; row++)
        for (size_t output = 0; output < layout->outputs; output++, jets += vertices)
            find_jet(simplices, row, output, jets);
    return 0;
}
