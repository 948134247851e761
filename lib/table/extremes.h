/*
 * The tip of a cone or a cusp is too small for spread rows to hit, and a fit's error is largest
 * there. Such a tip is usually a peak or a trough of the fit too, and finding those takes no calls.
 */
#ifndef LIB_EXTREMES_H
#define LIB_EXTREMES_H

#include "lib/table/comparison.h"

/* Compares at the fit's peaks and troughs, and climbs from those where the function goes further.
 */
int compare_at_extremes(struct comparison *comparison, struct rankfs_error *error);

#endif
