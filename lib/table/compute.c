#include "lib/table/compute.h"

#include <math.h>

#include "lib/base/floating.h"
#include "lib/base/type.h"

/* Doubles in one call of the function, so that its rows and values stay in the first cache. */
enum { BATCH_NUMBERS = 3072, LEAST_BATCH = 16 };

/* How many of these rows, from the first on, are all `possible` under `repeats`, or all not. */
static size_t rows_alike(const struct layout *layout, const double *rows, size_t count,
                         bool possible)
{
    size_t alike = layout->index.limited ? 1 : count;

    while (alike < count && layout_possible(layout, rows + alike * layout->index.depth) == possible)
        alike++;
    return alike;
}

static int compute_rows(struct rankfs_table *table, struct call call, char *entries,
                        struct rankfs_error *error)
{
    const struct layout *layout = &table->layout;
    int status = 0;

    for (size_t left = call.count; !status && left; left -= call.count) {
        const bool possible = layout_possible(layout, call.rows);

        call.count = rows_alike(layout, call.rows, left, possible);
        if (possible)
            status = function_compute(&table->function, &call, error);
        for (size_t i = 0; !possible && i < call.count * call.outputs; i++)
            call.values[i] = type_is_integer(layout->type) ? 0 : NAN;
        if (!status)
            status = function_encode(&table->function, &call, entries, error);
        call.rows += call.count * call.length;
        entries += call.count * layout->entry_size;
    }
    return status;
}

int table_compute(struct rankfs_table *table, const struct request *request, uint64_t first,
                  size_t count, void *entries, struct rankfs_error *error)
{
    PLAIN_ARITHMETIC;
    const size_t depth = table->shape.depth, width = depth + table->shape.outputs;
    const size_t batch = MIN(roundup(BATCH_NUMBERS / width + 1, LEAST_BATCH), count);
    AUTO_FREE double *rows = malloc((batch * width + SWEEP_SLACK) * sizeof *rows);
    int status = rows ? 0 : fail_memory(error);

    for (size_t done = 0; !status && done < count; done += batch) {
        const struct call call = {MIN(batch, count - done),
                                  rows,
                                  depth,
                                  table->shape.outputs,
                                  rows + batch * depth + SWEEP_SLACK,
                                  .cancel = request->cancel};

        sweep_rows(&table->sweep, first + done, call.count, rows);
        status =
            compute_rows(table, call, (char *)entries + done * table->layout.entry_size, error);
    }
    return status;
}
