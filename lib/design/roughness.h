/* Finding out why a polynomial follows a function badly along some line, and where. */
#ifndef LIB_ROUGHNESS_H
#define LIB_ROUGHNESS_H

#include <math.h>

#include "lib/table/comparison.h"

/* The rows of a slice that differ in one mover. */
struct line {
    const struct comparison *comparison;
    size_t mover;
    double shares[RANKFS_MAX_DEPTH];
};

/* A line is measured by an angle from 0 to pi, in which Chebyshev's points are evenly spaced. */
static inline double share_at_angle(double angle)
{
    return (1 - cos(angle)) / 2;
}

/* The values at these angles, or their logarithms under `log_values`. */
int line_values(const struct line *line, size_t count, const double *angles, double *values,
                struct rankfs_error *error);

enum rough_kind { ROUGH_PEAK, ROUGH_SWINGS, ROUGH_KINK, ROUGH_JUMP, ROUGH_POLE, ROUGH_NOISE };

struct roughness {
    enum rough_kind kind;
    double least_error; /* of the longest polynomial allowed; 0 if that may well be negligible */
    bool is_at_tie;     /* where two sorted arguments are equal */
    size_t mover;
    double angle;
    struct row_text place;
};

/* Looks ever more closely at the roughest place near `angle`. */
int roughness_find(struct roughness *rough, const struct line *line, double angle,
                   struct rankfs_error *error);

/* Fails with ERANGE, and says what was found and what to do. */
int roughness_explain(const struct roughness *rough, const struct layout *layout,
                      struct rankfs_error *error);

#endif
