/*
 * An axis: its points, and the tables that find an argument's place among them.
 *
 * Lookups work on arguments times `sign`, so that every axis ascends from NEAR to FAR.
 */
#ifndef LIB_AXIS_H
#define LIB_AXIS_H

#include <stdbool.h>

#include "rankfs.h"

struct axis {
    size_t columns;
    double sign;
    double near, far;           /* on the ascending axis */
    double near_give, far_give; /* how far past an end rounding may have put an argument */
    double *points;             /* in the arguments' units, NEAR first; NULL on a long axis */
    /*
     * A place within a cell is rounded by adding this and taking it away: to 2^-44 of the width, or
     * to a few last digits of an argument if that is more. So 1.3 - 1 lands on the point 0.3, and
     * no entry is read for a weight that is only rounding error.
     */
    double snap;
    int fraction_bits; /* that a number has once `snap` is added to it */

    /* A long axis is even, and has these in place of the tables below. */
    double width; /* of a cell */
    double even_tolerance;

    /* The rest are by column, and along the ascending axis. */
    double *ascending;   /* just past each end is the third point of that end's parabola */
    double *search;      /* `ascending` with infinity from the last column on: it starts no cell */
    double *per_width;   /* 1 / the width of the cell that starts here */
    double *tolerance;   /* how far off an argument may be and still count as on the grid */
    double *per_side[2]; /* 1 / the Lagrange denominators of the points below and above */

    /* A search starts at guide[(argument - NEAR) * guide_scale], with a stride of `first_step`. */
    int64_t *guide; /* NULL on an even axis, and on a short one, which is searched whole */
    double guide_scale;
    size_t first_step;
    double even_scale; /* cells per unit if that places every point exactly, with no search; or 0 */
    bool counts_by_one; /* its points are consecutive whole numbers, below about 2^50 */
};

/* The group's defaults are filled in. Fails if the points are not finite, in order and distinct. */
int axis_init(struct axis *axis, const struct rankfs_group *group, struct rankfs_error *error);
void axis_free(struct axis *axis);

/* The axis whose points are the logarithms of those of `axis`, which are positive. */
int axis_init_logarithms(struct axis *logarithms, const struct axis *axis,
                         struct rankfs_error *error);

/*
 * Gives the axis of a sparse grid its own `points`, in their nested order. The other tables then
 * serve only for the ends of the range.
 */
int axis_nest(struct axis *axis, const struct rankfs_group *group, struct rankfs_error *error);

/* Whether more than `power` decides how a group's points are spaced. */
static inline bool group_is_curved(const struct rankfs_group *group)
{
    return group->spacing == RANKFS_SPACING_CHEBYSHEV || group->log_axis;
}

/* The argument that lies a share of the way from NEAR to FAR, by the logarithm under `log_axis`. */
double group_point_at(const struct rankfs_group *group, long double share);

double axis_long_point(const struct axis *axis, size_t column);

/* NEAR or FAR, in the arguments' units. */
static inline double axis_end(const struct axis *axis, bool is_far)
{
    return axis->sign * (is_far ? axis->far : axis->near) + 0.0;
}

static inline double axis_point(const struct axis *axis, size_t column)
{
    return axis->points ? axis->points[column] : axis_long_point(axis, column);
}

#endif
