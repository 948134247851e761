/* A grid's columns and depth, and the size that they come to. */
#ifndef LIB_DESIGN_SHAPE_H
#define LIB_DESIGN_SHAPE_H

#include "lib/design/design.h"

/* The shape with these columns for every group, as far as each allows. */
struct shape shape_with(const struct design *design, size_t columns, size_t depth);

/* Infinity if it has too many entries. */
double shape_entries(const struct design *design, const struct shape *shape);
double shape_bytes(const struct design *design, const struct shape *shape);

/*
 * Gives the shape the most columns that fit in `bytes`, with the groups' cells in proportion to
 * `shares`. Returns false if even the fewest do not fit.
 */
bool shape_fill(const struct design *design, struct shape *shape, const double *shares,
                double bytes);

/* Whether the shape's `halving` takes any column from any group. */
bool shape_is_halved(const struct design *design, const struct shape *shape);

/* points[g] has the points of group g. If that or `points` is NULL, they are evenly spaced. */
int shape_layout(const struct design *design, const struct shape *shape,
                 const double *const *points, enum rankfs_method method, struct layout *layout,
                 struct rankfs_error *error);

#endif
