/* Collecting rows into a batch, and evaluating it on one thread or several. */
#include "fs/rows/batch.h"

#include <math.h>
#include <string.h>

#include "fs/rows/row_arguments.h"
#include "lib/base/team.h"
#include "lib/smooth/lookup.h"
#include "lib/table/by_arguments.h"

enum { BATCH_NUMBERS = 32768 };

#define WORTH_THREADS 1e-3 /* seconds of work */

struct batch *batch_new(struct rankfs_table *table, bool for_function, int order)
{
    /* Room for the longest row. Only the pages that are used take memory. */
    struct batch *batch = malloc(sizeof *batch + 3 * sizeof(double) * RANKFS_MAX_LENGTH);

    if (!batch)
        return NULL;
    *batch = (struct batch){table, for_function, order,
                            .call_seconds = table->function.quick ? 0 : INFINITY};
    batch->arguments = (double *)(batch + 1);
    batch->values = batch->arguments + RANKFS_MAX_LENGTH;
    batch->exact = batch->values + RANKFS_MAX_LENGTH;
    return batch;
}

size_t batch_answers(const struct batch *batch, size_t length)
{
    const struct layout *layout = &batch->table->layout;

    return batch->order ? smooth_answers(layout, length, batch->order)
                        : layout_answers(layout, length);
}

/*
 * The width to which a row is padded. Rows of one width share a call, so a short row takes the
 * width of the row before it. A row for the function is padded only to the table's depth, since the
 * function may see every argument.
 */
static size_t width_for(const struct batch *batch, size_t length)
{
    const struct layout *layout = &batch->table->layout;
    const size_t least = MAX(length, layout->index.depth);
    const size_t before = batch->count ? batch->rows[batch->count - 1].width : 0;

    if (batch->order || last_group(layout)->tail == RANKFS_TAIL_STRICT ||
        length < last_group(layout)->first)
        return length;
    return batch->for_function || before > 4 * least ? least : MAX(least, before);
}

bool batch_add(struct batch *batch, const struct row *row)
{
    const struct layout *layout = &batch->table->layout;
    struct batch_row *own = &batch->rows[batch->count];
    const size_t width = width_for(batch, row->length);
    const size_t argument_end = own->argument + width;
    const size_t value_end = own->value + batch_answers(batch, width);

    if (batch->count &&
        (batch->count == BATCH_ROWS || MAX(argument_end, value_end) > BATCH_NUMBERS))
        return false;
    double *arguments = batch->arguments + own->argument;
    const double absent = width > row->length ? layout_absent(layout, row->length) : 0;

    memcpy(arguments, row->numbers, row->length * sizeof *arguments);
    for (size_t i = row->length; i < width; i++)
        arguments[i] = absent;
    own->line = row->line;
    own->length = row->length;
    own->width = width;
    own[1].argument = argument_end;
    own[1].value = value_end;
    batch->count++;
    return true;
}

struct task {
    const struct batch *batch;
    enum rankfs_method method;
    double *values;
    _Atomic uint64_t nanoseconds;
};

static int eval_rows(void *context, uint64_t first, size_t count, void *buffer,
                     struct rankfs_error *error)
{
    struct task *task = context;
    const struct batch *batch = task->batch;
    const struct batch_row *row = batch->rows + first, *end = row + count;

    (void)buffer;
    for (size_t alike; row < end; row += alike) {
        for (alike = 1; row + alike < end && row[alike].width == row->width;)
            alike++;
        const double started = seconds_now();
        const struct rows rows = {alike, row->width, batch->arguments + row->argument, NULL};
        const struct request request = {0};
        double *answers = task->values + row->value;
        const int status =
            batch->order ? table_derive(batch->table, &request, &rows, batch->order, answers,
                                        task->method, error)
                         : table_eval(batch->table, &request, &rows, answers, task->method, error);

        if (status)
            return error_at_row(error, status, row - batch->rows + MIN(error->row, alike - 1));
        task->nanoseconds += (uint64_t)(1e9 * (seconds_now() - started));
    }
    return 0;
}

// NOLINTNEXTLINE(readability-non-const-parameter): written through the task
int batch_eval(struct batch *batch, enum rankfs_method method, double *values, double *seconds,
               struct rankfs_error *error)
{
    struct task task = {batch, method, .values = values};
    const struct function *function = &batch->table->function;
    const size_t threads =
        function->kind == FUNCTION_COMMAND ? function->workers : function->fan_out;
    const struct team team = {threads,         0, batch->count, BATCH_ROWS, .work = eval_rows,
                              .context = &task};
    const bool exact = method == RANKFS_EXACT;
    int status = exact && batch->call_seconds * (double)batch->count > WORTH_THREADS
                     ? team_run(&team, error)
                     : eval_rows(&task, 0, batch->count, NULL, error);
    const double taken = 1e-9 * (double)task.nanoseconds;

    if (exact && !status)
        batch->call_seconds = taken / (double)batch->count;
    *seconds += taken;
    return status;
}
