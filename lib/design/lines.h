/* What each axis needs, measured along lines on which one argument moves and the rest stay put. */
#ifndef LIB_LINES_H
#define LIB_LINES_H

#include "lib/design/roughness.h"

/*
 * Measures a line along each axis, starting from the comparison's worst row. `columns` has an
 * element for each group, which is raised to the fewest that could meet the tolerance. If no
 * polynomial follows the function along some line, this fails with ERANGE and says why. `rough`
 * gets the roughest place that was found, even if a polynomial can follow it.
 */
int lines_measure(const struct comparison *comparison, size_t *columns, struct roughness *rough,
                  struct rankfs_error *error);

#endif
