/* What each axis needs, measured along lines on which one argument moves and the rest stay put. */
#ifndef LIB_LINES_H
#define LIB_LINES_H

#include "lib/table/comparison.h"

enum rough_kind { ROUGH_PEAK, ROUGH_SWINGS, ROUGH_KINK, ROUGH_JUMP, ROUGH_POLE, ROUGH_NOISE };

struct roughness {
    enum rough_kind kind;
    double least_error; /* of the longest polynomial allowed; 0 if that may well be negligible */
    bool is_at_tie;     /* where two sorted arguments are equal */
    size_t mover;
    double angle;
    struct row_text place;
};

/*
 * Measures a line along each axis, starting from the comparison's worst row. `columns` has an
 * element for each group, which is raised to the fewest that could meet the tolerance. If no
 * polynomial follows the function along some line, this fails with ERANGE and says why. `rough`
 * gets the roughest place that was found, even if a polynomial can follow it. That is looked for on
 * every line if the search `has_stalled`, and otherwise only on long ones.
 */
int lines_measure(const struct comparison *comparison, bool has_stalled, size_t *columns,
                  struct roughness *rough, struct rankfs_error *error);

/* Fails with ERANGE, and says what was found and what to do. */
int roughness_explain(const struct roughness *rough, const struct layout *layout,
                      struct rankfs_error *error);

#endif
