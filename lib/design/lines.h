/* What each axis needs, measured along lines on which one argument moves and the rest stay put. */
#ifndef LIB_LINES_H
#define LIB_LINES_H

#include "lib/design/roughness.h"

/*
 * Measures a line along each axis, starting from the comparison's worst row. `columns` has an
 * element for each group, which is raised to the fewest that could meet the tolerance. If no
 * polynomial follows the function along some line, this fails with ERANGE and says why. `rough`
 * gets the roughest place that was found, even if a polynomial can follow it. That is looked for on
 * every line if the search `has_stalled`, and otherwise only on long ones.
 */
int lines_measure(const struct comparison *comparison, bool has_stalled, size_t *columns,
                  struct roughness *rough, struct rankfs_error *error);

#endif
