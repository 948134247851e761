/* Summing and reporting the errors that `query --check` finds. */
#include "fs/rows/check.h"

#include <inttypes.h>
#include <math.h>

#include "fs/human.h"
#include "lib/base/type.h"

static void compare(struct check *check, double miss, uint64_t line)
{
    const double size = isnan(miss) ? INFINITY : fabs(miss);

    check->sum += miss;
    check->absolute_sum += size;
    if (size > check->largest || !check->values) {
        check->largest = size;
        check->worst_line = line;
    }
    check->values++;
}

/* An error has no relative size where the function is 0. */
static void compare_relative(struct check *check, double miss, double exact, uint64_t line)
{
    if (exact == 0)
        return;
    const double ratio = miss == 0 ? 0 : fabs(miss / exact);
    const double size = isnan(ratio) ? INFINITY : ratio;

    check->relative_sum += size;
    if (size > check->largest_relative || !check->relative_values) {
        check->largest_relative = size;
        check->worst_relative_line = line;
    }
    check->relative_values++;
}

void check_compare(struct check *check, const struct batch *batch)
{
    const struct layout *layout = &batch->table->layout;

    for (const struct batch_row *row = batch->rows; row < batch->rows + batch->count; row++) {
        const size_t end = row->value + layout_answers(layout, row->length);
        /* Under `outputs = each`, arguments past the depth are cut, and may get NaN. */
        size_t cut = layout->each ? row->length - MIN(row->length, layout->index.depth) : 0;

        for (size_t i = row->value; i < end; i++) {
            if (cut && isnan(batch->values[i])) {
                check->unanswered += !isnan(batch->exact[i]);
                cut--;
            } else {
                const double miss =
                    carrier_difference(layout->type, batch->values[i], batch->exact[i]);
                /* The carrier of 0 is the same in every type. */
                const double exact = carrier_difference(layout->type, batch->exact[i], 0);

                compare(check, miss, row->line);
                compare_relative(check, miss, exact, row->line);
            }
        }
    }
    check->rows += batch->count;
}

void check_report(const struct check *check)
{
    const double rows = (double)check->rows, values = (double)check->values;

    fprintf(stderr, "rows: %" PRIu64 "\n", check->rows);
    if (!check->values)
        return;
    fprintf(stderr, "mean error: %.5e\n", check->absolute_sum / values);
    fprintf(stderr, "largest error: %.5e (line %" PRIu64 ")\n", check->largest, check->worst_line);
    fprintf(stderr, "bias: %+.5e (table less function)\n", check->sum / values);
    if (check->relative_values) {
        fprintf(stderr, "mean relative error: %.5e\n",
                check->relative_sum / (double)check->relative_values);
        fprintf(stderr, "largest relative error: %.5e (line %" PRIu64 ")\n",
                check->largest_relative, check->worst_relative_line);
    }
    if (check->unanswered)
        fprintf(stderr, "left out: %" PRIu64 " (NaN, for arguments past the table's depth)\n",
                check->unanswered);
    fprintf(stderr, "table: %s a row\n", duration_text(check->table_seconds / rows).text);
    fprintf(stderr, "function: %s a row, %.3g times the table's\n",
            duration_text(check->function_seconds / rows).text,
            check->function_seconds / check->table_seconds);
}
