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

enum { MOST_HALVINGS = 16 };

/* A grid, and the arrays that it points to. */
struct shape_grid {
    struct rankfs_grid grid;
    struct rankfs_group groups[MOST_GROUPS];
    size_t halve_at[MOST_GROUPS][MOST_HALVINGS];
};

/* points[g] has the points of group g. If that or `points` is NULL, they are evenly spaced. */
void shape_describe(const struct design *design, const struct shape *shape,
                    const double *const *points, enum rankfs_method method,
                    struct shape_grid *described);
int shape_layout(const struct design *design, const struct shape *shape,
                 const double *const *points, enum rankfs_method method, struct layout *layout,
                 struct rankfs_error *error);

#endif
