#include "lib/table/by_arguments.h"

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

int table_eval(struct rankfs_table *table, const struct request *request, size_t count,
               const double *arguments, size_t length, double *values, enum rankfs_method method,
               struct rankfs_error *error)
{
    struct fetcher fetcher = {table, request};
    const struct source source = {table_values(table), fetch, &fetcher};
    int status = layout_check_method(&table->layout, method, error);

    if (status)
        return status;
    if (method != RANKFS_EXACT)
        return lookup_values(&table->layout, &source, method ? method : table->layout.method, count,
                             arguments, length, values, error);
    if (table->function.kind == FUNCTION_NONE)
        return fail(error, EINVAL, "`exact` calls the function, and this grid has none");
    if (table->function.compute && !request->stored_only)
        return lookup_exact(&table->layout, &table->function, request->cancel, count, arguments,
                            length, values, error);

    /* Bad arguments are still the first thing to report. */
    double row[RANKFS_MAX_DEPTH];
    status = lookup_arguments(&table->layout, MIN(count, 1), arguments, length, row,
                              table->shape.depth, error);
    return status ? status
                  : fail(error, ENODATA, "`exact` must compute, which is not allowed here");
}

int rankfs_eval(struct rankfs_table *table, size_t count, const double *arguments, size_t length,
                double *values, size_t outputs, enum rankfs_method method,
                struct rankfs_error *error)
{
    int status = table_check_entry(table, outputs, table->shape.type, error);

    return status ? status
                  : table_eval(table, &(struct request){0}, count, arguments, length, values,
                               method, error);
}
