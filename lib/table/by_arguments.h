/* Values at any arguments: interpolated from the table, or exact from the function. */
#ifndef LIB_BY_ARGUMENTS_H
#define LIB_BY_ARGUMENTS_H

#include "lib/base/type.h"
#include "lib/grid/rows.h"
#include "lib/table/table.h"

/* Values if `order` is 0, gradients if 1, and Hessians if 2, as rankfs.h lays them out. */
int table_derive(struct rankfs_table *table, const struct request *request, const struct rows *rows,
                 int order, double *answers, enum rankfs_method method, struct rankfs_error *error);

/* As rankfs_eval(). It writes layout_answers() carriers for each row. */
static inline int table_eval(struct rankfs_table *table, const struct request *request,
                             const struct rows *rows, double *answers, enum rankfs_method method,
                             struct rankfs_error *error)
{
    return table_derive(table, request, rows, 0, answers, method, error);
}

/* The same for a caller of the library, who has room for `outputs` values of that form in a row. */
static inline int table_eval_as(enum answer_form form, struct rankfs_table *table,
                                const struct request *request, const struct rows *rows,
                                void *values, size_t outputs, enum rankfs_method method,
                                struct rankfs_error *error)
{
    const struct layout *layout = &table->layout;
    const size_t wanted = layout_answers(layout, rows->length);

    if (outputs != wanted)
        return fail(error, EINVAL, "the rows have %zu outputs, and the grid has %zu%s", outputs,
                    wanted, layout->each ? ": one for each argument" : "");
    const int status = table_eval(table, request, rows, values, method, error);

    if (status || (form == AS_DOUBLES && layout->type != RANKFS_INT64))
        return status;
    return carriers_convert(layout->type, form, rows->count, outputs, values, error);
}

#endif
