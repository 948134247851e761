/* The function, with a memory of its answers and a budget. For one thread. */
#ifndef FS_ORACLE_H
#define FS_ORACLE_H

#include "fs/progress.h"
#include "lib/function/function.h"

struct memo_slot;

struct oracle {
    struct function function;
    double padding; /* what changes nothing at the end of a row, or NaN */
    uint64_t calls;
    uint64_t limit;  /* on `calls` */
    double deadline; /* by seconds_now() */
    double seconds;  /* spent in those calls, summed over the workers */
    struct progress progress;

    struct memo_slot *slots;
    double *answers;
    size_t capacity, remembered;
};

/* The function is open. oracle_close() closes it too, and is safe after a failure. */
int oracle_init(struct oracle *oracle, uint64_t most_calls, struct rankfs_error *error);
void oracle_close(struct oracle *oracle);

/* The values of `count` prepared rows. Fails with ECANCELED rather than go over the budget. */
int oracle_ask(struct oracle *oracle, size_t count, const double *rows, size_t length,
               double *values, struct rankfs_error *error);

#endif
