/*
 * A cache in the function would keep an estimate, and give it to other entries as a value. Repeated
 * calls show that up. While a circle is being found, a call is made again before any other, and
 * must ask for as much. After the sweeps, some of those calls must still give what they gave.
 */
#ifndef LIB_REPEAT_H
#define LIB_REPEAT_H

#include "lib/table/recursion/questions.h"

/* attempt_call() for the last entry on the path, with the first of those checks. */
int repeat_call(struct attempt *attempt, struct call *call);

/*
 * The second check, for the circle of the last entry on the path. `*results` becomes an array to
 * free, or NULL if enough circles have been checked.
 */
int repeat_before_sweeps(struct solver *solver, const struct circle *circle, double **results);

/* Returns `status`, which is that of the sweeps, unless the check finds a cache. */
int repeat_after_sweeps(struct solver *solver, const struct circle *circle, double *results,
                        int status);

/* The cache may still hold estimates, so nothing more is computed until the function changes. */
int repeat_refuse_cache(const struct solver *solver, uint64_t rank, struct rankfs_error *error);

#endif
