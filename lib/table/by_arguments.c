#include "lib/table/by_arguments.h"

#include "lib/base/floating.h"
#include "lib/function/exact.h"
#include "lib/grid/interpolate.h"
#include "lib/table/by_rank.h"
#include "lib/table/mapping.h"

struct fetcher {
    struct rankfs_table *table;
    const struct request *request;
};

static int fetch(void *context, size_t count, const uint64_t *ranks, void *entries,
                 struct rankfs_error *error)
{
    const struct fetcher *fetcher = context;

    return table_fetch(fetcher->table, fetcher->request, count, ranks, entries, error);
}

int table_eval(struct rankfs_table *table, const struct request *request, const struct rows *rows,
               double *answers, enum rankfs_method method, struct rankfs_error *error)
{
    PLAIN_ARITHMETIC;
    const struct layout *layout = &table->layout;
    struct fetcher fetcher = {table, request};
    const struct source source = {table_values(table), fetch, &fetcher};
    int status = method ? layout_check_method(layout, method, error) : 0;

    if (status)
        return status;
    if (method != RANKFS_EXACT)
        return lookup_values(layout, &source, method ? method : layout->method, rows, answers,
                             error);
    if (table->function.kind == FUNCTION_NONE)
        return fail(error, EINVAL, "`exact` calls the function, and this grid has none");
    if (table->function.compute && !request->stored_only)
        return lookup_exact(layout, &table->function, request->cancel, rows, answers, error);

    /* Bad arguments are still the first thing to report. */
    const struct rows first = {MIN(rows->count, 1), rows->length, rows->arguments, rows->parts};
    double sorted[RANKFS_MAX_DEPTH];
    status = rows_sort(layout, &first, sorted, table->shape.depth, error);
    return status ? status
                  : fail(error, ENODATA, "`exact` must compute, which is not allowed here");
}

int rankfs_eval(struct rankfs_table *table, size_t count, const double *arguments, size_t length,
                double *values, size_t outputs, enum rankfs_method method,
                struct rankfs_error *error)
{
    const size_t wanted = layout_answers(&table->layout, length);

    if (outputs != wanted)
        return fail(error, EINVAL, "the rows have %zu outputs, and the grid has %zu%s", outputs,
                    wanted, table->layout.each ? ": one for each argument" : "");
    return table_eval(table, &(struct request){0}, &(struct rows){count, length, arguments, NULL},
                      values, method, error);
}
