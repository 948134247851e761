/* Holding a slice to its grid's `tolerance`, by what is on record or else against the function. */
#ifndef LIB_TOLERANCE_H
#define LIB_TOLERANCE_H

#include "lib/table/comparison.h"

/*
 * Takes a fit that has been read, and finishes it. It fails with EDOM, and says why, if the fit
 * misses the tolerance.
 */
int tolerance_finish_fit(struct rankfs_table *table, const struct request *request, struct fit *fit,
                         struct rankfs_error *error);

/*
 * The dropped terms seldom peak where the error does. So for a large fit, this drops more than
 * their sum would allow, and notes it for tolerance_record() if the fit still passes.
 */
int tolerance_try_dropping(const struct comparison *passed, struct fit *fit,
                           struct rankfs_error *error);

/* Notes that a fit has this error before any terms are dropped, and lays it out accordingly. */
int tolerance_record(struct rankfs_table *table, struct fit *fit, double measured,
                     struct rankfs_error *error);

#endif
