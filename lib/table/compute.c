#include "lib/table/compute.h"

/* Doubles in one call of the function, so that its rows and values stay in the first cache. */
enum { BATCH_NUMBERS = 3072, LEAST_BATCH = 16 };

int table_compute(struct rankfs_table *table, const struct request *request, uint64_t first,
                  size_t count, void *entries, struct rankfs_error *error)
{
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
        status = function_compute(&table->function, &call, error);
        if (!status)
            status = function_encode(&table->function, &call,
                                     (char *)entries + done * table->layout.entry_size, error);
    }
    return status;
}
