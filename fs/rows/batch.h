/* Rows of any lengths that are answered together. Rows of one width share a call to the table. */
#ifndef FS_BATCH_H
#define FS_BATCH_H

#include "fs/rows/reader.h"
#include "lib/table/table.h"

enum { BATCH_ROWS = 1024 };

struct batch_row {
    uint64_t line;
    size_t length, width;   /* as given, and once padded */
    size_t argument, value; /* where its arguments and its values start */
};

struct batch {
    struct rankfs_table *table;
    bool for_function;                     /* whether RANKFS_EXACT will be asked of it */
    int order;                             /* 0 for values, 1 for gradients and 2 for Hessians */
    size_t count;                          /* lower it to drop rows */
    struct batch_row rows[BATCH_ROWS + 1]; /* the last has only the starts of the next */
    double *arguments;
    double *values, *exact; /* carriers */
    double call_seconds;    /* the function's for a row, as last measured */
};

/* Returns NULL when out of memory. It is one allocation, for free(). */
struct batch *batch_new(struct rankfs_table *table, bool for_function, int order);

/* How many numbers answer a row of `length` arguments. */
size_t batch_answers(const struct batch *batch, size_t length);

/* Returns false if the batch is full. An empty one takes any row. */
bool batch_add(struct batch *batch, const struct row *row);

/*
 * Writes to the batch's `values` or `exact`, and adds to `*seconds` the time of all the threads
 * used. On failure error->row is a row that failed, though maybe not the first.
 */
int batch_eval(struct batch *batch, enum rankfs_method method, double *values, double *seconds,
               struct rankfs_error *error);

#endif
