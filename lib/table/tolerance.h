/* Holding a slice to its grid's `tolerance`, by what is on record or else against the function. */
#ifndef LIB_TOLERANCE_H
#define LIB_TOLERANCE_H

#include "lib/smooth/fit.h"
#include "lib/table/table.h"

/*
 * Takes a fit that has been read, and finishes it. It fails with EDOM, and says why, if the fit
 * misses the tolerance.
 */
int tolerance_finish_fit(struct rankfs_table *table, const struct request *request, struct fit *fit,
                         struct rankfs_error *error);

/* Notes that a fit has this error before any terms are dropped, and lays it out accordingly. */
int tolerance_record(struct rankfs_table *table, struct fit *fit, double measured,
                     struct rankfs_error *error);

#endif
