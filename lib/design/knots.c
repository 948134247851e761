/* The spacing of an axis. A few knots describe any number of points, so few need to be fitted. */
#include "lib/design/knots.h"

#include <math.h>

#include "lib/design/shape.h"

bool has_knots(const struct design *design, const struct candidate *candidate, size_t g)
{
    const struct design_group *group = &design->groups[g];

    return !group->exact && !candidate->shape.smooth &&
           candidate->shape.columns[g] != group->level_count;
}

size_t knot_count(const struct candidate *candidate, size_t g)
{
    return MIN(candidate->shape.columns[g] - 1, KNOTS);
}

double knots_log_width(const struct candidate *candidate, size_t g, size_t cell, size_t cells)
{
    const size_t count = knot_count(candidate, g);
    const double *knots = candidate->knots[g];
    const double at = cells > 1 ? (double)cell / (double)(cells - 1) * (double)(count - 1) : 0;
    const size_t below = (size_t)at, above = MIN(below + 1, count - 1);

    return knots[below] + (at - (double)below) * (knots[above] - knots[below]);
}

/* Drops the digits that are tiny beside a cell's width, so that the section is easy to read. */
static double round_point(double point, double width)
{
    const double decimals = ceil(-log10(width / 30)), scale = pow(10, fabs(decimals));

    return decimals > 0 ? round(point * scale) / scale : round(point / scale) * scale;
}

static void make_points(const struct design *design, const struct candidate *candidate, size_t g,
                        double *points)
{
    const size_t cells = candidate->shape.columns[g] - 1;
    const double *range = design->groups[g].described.range;
    const double near = range[0], far = range[1];
    double total = 0, reached = 0;

    /* At first `points` holds the cells' widths. Each is read before its point replaces it. */
    for (size_t cell = 0; cell < cells; cell++) {
        points[cell] = exp(knots_log_width(candidate, g, cell, cells));
        total += points[cell];
    }
    double width_before = points[0];
    for (size_t v = 1; v < cells; v++) {
        const double width_after = points[v];

        reached += width_before;
        points[v] = round_point(near + (far - near) * reached / total,
                                fabs(far - near) * fmin(width_before, width_after) / total);
        width_before = width_after;
    }
    points[0] = near;
    points[cells] = far;
}

int candidate_layout(const struct design *design, const struct candidate *candidate,
                     struct layout *layout, struct rankfs_error *error)
{
    const double *points[MOST_GROUPS] = {0};
    size_t total = 1;

    *layout = (struct layout){0};
    for (size_t g = 0; g < design->group_count; g++)
        total += candidate->shape.columns[g];
    AUTO_FREE double *room = calloc(total, sizeof *room);
    if (!room)
        return fail_memory(error);

    double *next = room;
    for (size_t g = 0; g < design->group_count; g++) {
        if (has_knots(design, candidate, g)) {
            make_points(design, candidate, g, next);
            points[g] = next;
        } else if (!design->groups[g].exact && !candidate->shape.smooth) {
            points[g] = design->groups[g].levels;
        }
        next += candidate->shape.columns[g];
    }
    return shape_layout(design, &candidate->shape, points, candidate->method, layout, error);
}
