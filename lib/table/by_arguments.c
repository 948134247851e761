#include "lib/table/by_arguments.h"

#include <string.h>

#include "lib/base/floating.h"
#include "lib/function/exact.h"
#include "lib/grid/column_names.h"
#include "lib/grid/interpolate.h"
#include "lib/grid/kernel/kernel.h"
#include "lib/smooth/lookup.h"
#include "lib/table/by_rank.h"
#include "lib/table/fits.h"
#include "lib/table/recursion/recursion.h"

struct fetcher {
    struct rankfs_table *table;
    const struct request *request;
};

static int fetch(void *context, size_t count, const uint64_t *ranks, void *entries,
                 struct rankfs_error *error)
{
    const struct fetcher *fetcher = context;

    return fetch_entries(fetcher->table, fetcher->request, count, ranks, entries, error);
}

/* A call of a recursive function for one row, which need not be a key. */
struct exact {
    struct rankfs_table *table;
    const struct request *request;
    struct rows row;
    double *answers;
};

static int call_exactly(void *context, struct client *client, struct rankfs_error *error)
{
    const struct exact *exact = context;

    return lookup_exact(&exact->table->layout, &exact->table->function, exact->request->cancel,
                        client, &exact->row, exact->answers, error);
}

static int eval_exactly(struct rankfs_table *table, const struct request *request,
                        const struct rows *rows, double *answers, struct rankfs_error *error)
{
    const size_t width = layout_answers(&table->layout, rows->length);

    if (!table->function.recursive)
        return lookup_exact(&table->layout, &table->function, request->cancel, NULL, rows, answers,
                            error);
    for (size_t i = 0; i < rows->count; i++) {
        const struct rows row = {1, rows->length, rows->arguments + i * rows->length, rows->parts};
        struct exact exact = {table, request, row, answers + i * width};
        const int status = recursion_call(table, request, call_exactly, &exact, error);

        if (status)
            return error_at_row(error, status, i);
    }
    return 0;
}

static int interpolate(struct rankfs_table *table, const struct request *request,
                       const struct rows *rows, int order, double *answers,
                       enum rankfs_method method, struct rankfs_error *error)
{
    const struct image *image = &table->image;
    struct fetcher fetcher = {table, request};
    const struct source source = {image->whole, fetch, &fetcher};

    if (order || (method_is_smooth(method) && table->layout.mover_count)) {
        struct fit_reader reader = {table, request, method, NULL};
        const int status = smooth_lookup(&table->layout, &(struct fit_source){fits_find, &reader},
                                         &source, method, order, rows, answers, error);

        fits_release(&reader);
        return status;
    }
    if (method_is_smooth(method)) /* with no argument to interpolate, all methods agree */
        method = RANKFS_LINEAR;
    /* One row needs only its own blocks verified, and in a memo table most others are not. */
    if (image->values && rows->count == 1 && !rows->parts) {
        const struct at_hand entries = {image->values, source.values ? NULL : image->verified,
                                        table->blocking.block};

        if (answer_one_row(&table->layout, &entries, method, rows->arguments, rows->length,
                           answers))
            return 0;
    }
    return lookup_batch(&table->layout, &source, method, rows, answers, error);
}

static int refuse_exact(const struct rankfs_table *table, const struct rows *rows,
                        struct rankfs_error *error)
{
    const struct rows first = {MIN(rows->count, 1), rows->length, rows->arguments, rows->parts};
    double sorted[RANKFS_MAX_DEPTH];

    if (table->function.kind == FUNCTION_NONE)
        return fail(error, EINVAL, "`exact` calls the function, and this grid has none");
    /* Bad arguments are still the first thing to report. */
    const int status = rows_sort(&table->layout, &first, sorted, table->shape.depth, error);
    return status ? status
                  : fail(error, ENODATA, "`exact` must compute, which is not allowed here");
}

int table_derive(struct rankfs_table *table, const struct request *request, const struct rows *rows,
                 int order, double *answers, enum rankfs_method method, struct rankfs_error *error)
{
    PLAIN_ARITHMETIC;
    int status = method ? layout_check_method(&table->layout, method, error) : 0;

    method = method ? method : table->layout.method;
    if (!status && order)
        status = smooth_check_derivatives(&table->layout, method, order, error);
    if (status)
        return status;
    if (method == RANKFS_EXACT && (!table->function.compute || request->stored_only))
        return refuse_exact(table, rows, error);

    struct reading reading = reading_begin(table);
    do
        status = method == RANKFS_EXACT
                     ? eval_exactly(table, request, rows, answers, error)
                     : interpolate(table, request, rows, order, answers, method, error);
    while (reading_is_stale(table, &reading, &status, error));
    return status;
}

static int derive(struct rankfs_table *table, const struct rows *rows, int order, double *answers,
                  size_t outputs, enum rankfs_method method, struct rankfs_error *error)
{
    if (outputs != table->layout.outputs && !table->layout.each) /* which has its own refusal */
        return fail(error, EINVAL, "the rows have %zu outputs, and the grid has %zu", outputs,
                    table->layout.outputs);
    return table_derive(table, &(struct request){0}, rows, order, answers, method, error);
}

int rankfs_gradient(struct rankfs_table *table, size_t count, const double *arguments,
                    size_t length, double *gradients, size_t outputs, enum rankfs_method method,
                    struct rankfs_error *error)
{
    return derive(table, &(struct rows){count, length, arguments, NULL}, 1, gradients, outputs,
                  method, error);
}

int rankfs_hessian(struct rankfs_table *table, size_t count, const double *arguments, size_t length,
                   double *hessians, size_t outputs, enum rankfs_method method,
                   struct rankfs_error *error)
{
    return derive(table, &(struct rows){count, length, arguments, NULL}, 2, hessians, outputs,
                  method, error);
}

int rankfs_eval(struct rankfs_table *table, size_t count, const double *arguments, size_t length,
                double *values, size_t outputs, enum rankfs_method method,
                struct rankfs_error *error)
{
    return table_eval_as(AS_DOUBLES, table, &(struct request){0},
                         &(struct rows){count, length, arguments, NULL}, values, outputs, method,
                         error);
}

int rankfs_eval_integers(struct rankfs_table *table, size_t count, const double *arguments,
                         size_t length, int64_t *values, size_t outputs, enum rankfs_method method,
                         struct rankfs_error *error)
{
    return table_eval_as(AS_INTEGERS, table, &(struct request){0},
                         &(struct rows){count, length, arguments, NULL}, values, outputs, method,
                         error);
}

int rankfs_order_columns(const struct rankfs_table *table, const char *const *names, size_t count,
                         int by_argument, size_t *order, struct rankfs_error *error)
{
    const struct layout *layout = &table->layout;
    const struct column_names grid = {layout->described, layout->group_count, 0,
                                      layout->each || by_argument};
    const int status = columns_order(&grid, names, count, order, error);

    if (status < 0)
        error_suffix(error, ": correct the names, or pass a plain array in the groups' order");
    return MIN(status, 0);
}
