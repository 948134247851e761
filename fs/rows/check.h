/* For `query --check`: how far a table's answers are from its function's. */
#ifndef FS_CHECK_H
#define FS_CHECK_H

#include "fs/rows/batch.h"

/* It starts as zeros. */
struct check {
    uint64_t rows, values;
    double sum, absolute_sum, largest;
    uint64_t worst_line;
    uint64_t relative_values; /* those at which the function is not 0 */
    double relative_sum, largest_relative;
    uint64_t worst_relative_line;
    uint64_t unanswered; /* values that only the function has, for arguments that the table cut */
    double table_seconds, function_seconds;
};

/* Takes a batch that has both its `values` and its `exact`. */
void check_compare(struct check *check, const struct batch *batch);

/* Prints on standard error. */
void check_report(const struct check *check);

#endif
