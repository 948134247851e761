/* Summing and reporting the errors that `query --check` finds. */
#include "fs/rows/check.h"

#include <inttypes.h>
#include <math.h>

#include "fs/human.h"
#include "lib/base/type.h"

static void add_error(struct error_sizes *sizes, double miss, uint64_t line)
{
    const double size = isnan(miss) ? INFINITY : fabs(miss);

    sizes->sum += size;
    if (size > sizes->largest || !sizes->count) {
        sizes->largest = size;
        sizes->worst_line = line;
    }
    sizes->count++;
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

                check->signed_sum += miss;
                add_error(&check->absolute, miss, row->line);
                if (exact != 0)
                    add_error(&check->relative, miss == 0 ? 0 : miss / exact, row->line);
            }
        }
    }
    check->rows += batch->count;
}

static void print_errors(const struct error_sizes *sizes, const char *name)
{
    fprintf(stderr, "mean %s: %.5e\n", name, sizes->sum / (double)sizes->count);
    fprintf(stderr, "largest %s: %.5e (line %" PRIu64 ")\n", name, sizes->largest,
            sizes->worst_line);
}

void check_report(const struct check *check)
{
    const double rows = (double)check->rows, values = (double)check->absolute.count;

    fprintf(stderr, "rows: %" PRIu64 "\n", check->rows);
    if (!values)
        return;
    print_errors(&check->absolute, "error");
    fprintf(stderr, "bias: %+.5e (table less function)\n", check->signed_sum / values);
    if (check->relative.count)
        print_errors(&check->relative, "relative error");
    if (check->unanswered)
        fprintf(stderr, "left out: %" PRIu64 " (NaN, for arguments past the table's depth)\n",
                check->unanswered);
    fprintf(stderr, "table: %s a row\n", duration_text(check->table_seconds / rows).text);
    fprintf(stderr, "function: %s a row, %.3g times the table's\n",
            duration_text(check->function_seconds / rows).text,
            check->function_seconds / check->table_seconds);
}
