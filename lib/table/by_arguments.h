/* Values at any arguments: interpolated from the table, or exact from the function. */
#ifndef LIB_BY_ARGUMENTS_H
#define LIB_BY_ARGUMENTS_H

#include "lib/table/table.h"

/* As rankfs_eval(), with rows of the table's own outputs. */
int table_eval(struct rankfs_table *table, const struct request *request, size_t count,
               const double *arguments, size_t length, double *values, enum rankfs_method method,
               struct rankfs_error *error);

#endif
