/* For `query --check`: how far a table's answers are from its function's. */
#ifndef FS_CHECK_H
#define FS_CHECK_H

#include "fs/rows/batch.h"

struct error_sizes {
    uint64_t count;
    double sum, largest;
    uint64_t worst_line;
};

/* It starts as zeros. */
struct check {
    uint64_t rows;
    struct error_sizes absolute, relative; /* the second leaves out where the function is 0 */
    double signed_sum;
    uint64_t unanswered; /* values that only the function has, for arguments that the table cut */
    double table_seconds, function_seconds;
};

/* Takes a batch that has both its `values` and its `exact`. */
void check_compare(struct check *check, const struct batch *batch);

/* Prints on standard error. */
void check_report(const struct check *check);

#endif
