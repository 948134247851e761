#include "lib/function/exact.h"

#include "lib/base/util.h"
#include "lib/grid/interpolate.h"
#include "lib/grid/kernel/kernel.h"

enum {
    EXACT_NUMBERS = 2048, /* in one call of the function */
    LEAST_BATCH = 2 * KERNEL_MAX_LANES,
};

int lookup_exact(const struct layout *layout, struct function *function, const atomic_bool *cancel,
                 size_t count, const double *arguments, size_t length, double *values,
                 struct rankfs_error *error)
{
    const size_t depth = layout->index.depth;
    const size_t width = function->kind == FUNCTION_BUILTIN ? MAX(length, depth) : depth;
    const size_t batch = MIN(roundup(EXACT_NUMBERS / width + 1, LEAST_BATCH), MAX(count, 1));
    AUTO_FREE double *rows = malloc(batch * MIN(width, RANKFS_MAX_LENGTH) * sizeof *rows);

    if (!rows)
        return fail_memory(error);
    for (size_t first = 0; first < count; first += batch) {
        const struct call call = {MIN(batch, count - first),        rows, width, layout->outputs,
                                  values + first * layout->outputs, true, cancel};
        int status = lookup_arguments(layout, call.count, arguments + first * length, length, rows,
                                      width, error);

        if (status || (status = function_compute(function, &call, error)))
            return error_at_row(error, status, error ? first + error->row : 0);
    }
    return 0;
}
