/* Whether a larger budget could find a grid with the wanted error. The advice depends on that. */
#ifndef LIB_DESIGN_OUTLOOK_H
#define LIB_DESIGN_OUTLOOK_H

#include "lib/design/design.h"

/* Whether the error falls so slowly with size that no budget would reach the wanted error. */
bool outcome_is_hopeless(const struct design *design, const struct outcome *outcome);

/* Whether a smooth method's error falls fast enough to get there, on a grid that can be tried. */
bool smooth_trend_reaches(const struct design *design, const struct outcome *outcome,
                          enum rankfs_method method);

/* Whether rounding the values to the grid's type would alone exceed the wanted error. */
bool error_is_below_rounding(const struct design *design);

#endif
