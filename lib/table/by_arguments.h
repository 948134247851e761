/* Values at any arguments: interpolated from the table, or exact from the function. */
#ifndef LIB_BY_ARGUMENTS_H
#define LIB_BY_ARGUMENTS_H

#include "lib/grid/rows.h"
#include "lib/table/table.h"

/* As rankfs_eval(). It writes layout_answers() for each row. */
int table_eval(struct rankfs_table *table, const struct request *request, const struct rows *rows,
               double *answers, enum rankfs_method method, struct rankfs_error *error);

#endif
