/* Calling a function on rows of raw arguments, a batch at a time. */
#include "lib/function/exact.h"

enum {
    EXACT_NUMBERS = 2048, /* in one call of the function */
    LEAST_BATCH = 2 * KERNEL_MAX_LANES,
};

int lookup_exact(const struct layout *layout, struct function *function, const atomic_bool *cancel,
                 struct client *client, const struct rows *rows, double *answers,
                 struct rankfs_error *error)
{
    const size_t width = rows_width(layout, rows), outputs = layout_answers(layout, width);
    const size_t batch = MIN(roundup(EXACT_NUMBERS / width + 1, LEAST_BATCH), MAX(rows->count, 1));
    ARENA(arena);
    double *sorted = arena_take(&arena, batch * width * sizeof *sorted);
    double *values = layout->each ? arena_take(&arena, batch * outputs * sizeof *values) : NULL;
    struct intake intake;
    int status = intake_init(&intake, &arena, layout, rows, width, batch, error);

    for (size_t first = 0; !status && first < rows->count; first += batch) {
        double *out = answers + first * layout_answers(layout, rows->length);
        const struct call call = {
            .count = MIN(batch, rows->count - first),
            .rows = sorted,
            .length = width,
            .outputs = outputs,
            .values = values ? values : out,
            .full_precision = true,
            .cancel = cancel,
            .client = client,
        };

        intake.count = call.count;
        intake.arguments = rows->arguments + first * rows->length;
        status = intake_sort(&intake, layout, sorted, error);
        if (!status)
            status = function_compute(function, &call, error);
        if (status)
            return error_after_rows(error, status, first);
        intake_answer(&intake, layout, false, call.values, out);
    }
    return status;
}
