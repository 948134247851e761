/*
 * Readying decoded entries for interpolation. Each call takes `count` entries with their ranks. It
 * fails with EDOM and the key of the first that will not do, whose place is then error->row.
 */
#ifndef LIB_ENTRY_CHECK_H
#define LIB_ENTRY_CHECK_H

#include "lib/grid/layout.h"

/* For a smooth `method`, in which one such value would spoil every answer. */
int entries_check_finite(const struct layout *layout, enum rankfs_method method, size_t count,
                         const uint64_t *ranks, const double *values, struct rankfs_error *error);

/* For `log_values`. A NaN stays one. */
int entries_take_logarithms(const struct layout *layout, size_t count, const uint64_t *ranks,
                            double *values, struct rankfs_error *error);

#endif
