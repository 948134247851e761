/* A grid's columns and depth: what they cost, and how many of them fit in a size. */
#include "lib/design/shape.h"

#include <math.h>
#include <string.h>

#include "lib/base/type.h"

/* A group's cells are its share times a scale. This scale fills even a group with a tiny share. */
#define MOST_SCALE 1e12
/* A group whose share is less than this much of the largest gets no columns that are left over. */
#define LEAST_SHARE 0.01

enum { MOST_HALVINGS = 16, MOST_SMOOTH_COLUMNS = 256 };

static size_t most_columns(const struct design_group *group)
{
    if (group->exact)
        return group->described.columns;
    return group->level_count ? group->level_count : RANKFS_MAX_COLUMNS;
}

static uint16_t allowed_columns(const struct design *design, size_t g, double columns)
{
    const struct design_group *group = &design->groups[g];
    const bool fixed = group->exact || design->grid.method == RANKFS_ONGRID;
    const double most = (double)most_columns(group);

    return (uint16_t)(fixed ? most : fmin(fmax(columns, 2), most));
}

struct shape shape_with(const struct design *design, size_t columns, size_t depth)
{
    struct shape shape = {.depth = depth};

    for (size_t g = 0; g < design->group_count; g++)
        shape.columns[g] = allowed_columns(design, g, (double)columns);
    return shape;
}

static struct rankfs_group shape_group(const struct design *design, const struct shape *shape,
                                       size_t g, size_t *halve_at)
{
    const struct design_group *group = &design->groups[g];
    struct rankfs_group described = group->described;

    if (group == last_design_group(design))
        described.depth = shape->depth - group->first;
    if (group->exact)
        return described;
    described.columns = shape->columns[g];
    described.halve_at = halve_at;
    if (described.ordered || !shape->halving.first)
        return described;
    for (size_t depth = shape->halving.first; depth <= described.depth;
         depth += shape->halving.period) {
        const bool has_one_cell_left = (1U << described.halvings) >= described.columns - 1;

        if (has_one_cell_left)
            break;
        halve_at[described.halvings++] = depth;
    }
    return described;
}

static double indexed_entries(const struct rankfs_group *groups, size_t count, bool sparse)
{
    struct index index;
    const double entries =
        index_init(&index, groups, count, sparse, NULL) ? INFINITY : (double)index.entries;

    index_free(&index);
    return entries;
}

/* The search asks this very often, so it makes an index only where it has no formula. */
static double group_entries(const struct rankfs_group *group)
{
    double entries = 1;

    if (group->halvings || group->repeats)
        return indexed_entries(group, 1, false);
    if (group->ordered)
        return pow((double)group->columns, (double)group->depth);
    for (size_t k = 1; k + (group->lead != RANKFS_LEAD_FREE) <= group->depth; k++)
        entries = round(entries * (double)(group->columns - 1 + k) / (double)k);
    return entries;
}

double shape_entries(const struct design *design, const struct shape *shape)
{
    struct rankfs_group groups[MOST_GROUPS];
    size_t halve_at[MOST_HALVINGS];
    double entries = 1;

    for (size_t g = 0; g < design->group_count; g++) {
        groups[g] = shape_group(design, shape, g, halve_at);
        entries *= group_entries(&groups[g]);
    }
    if (shape->sparse)
        return indexed_entries(groups, design->group_count, true);
    return entries > RANKFS_MAX_ENTRIES ? INFINITY : entries;
}

/* Chebyshev values are doubles, unless the section says otherwise. */
static enum rankfs_type shape_type(const struct design *design, const struct shape *shape)
{
    const bool is_unsaid = !design->grid.has_type && design->grid.type == RANKFS_FLOAT32;

    return shape->smooth == RANKFS_CHEBYSHEV && is_unsaid ? RANKFS_FLOAT64 : design->grid.type;
}

double shape_bytes(const struct design *design, const struct shape *shape)
{
    const size_t outputs =
        design->grid.outputs == RANKFS_EACH ? shape->depth : design->grid.outputs;

    return shape_entries(design, shape) * (double)(outputs * type_size(shape_type(design, shape)));
}

static void scale_columns(const struct design *design, struct shape *shape, const double *shares,
                          double scale)
{
    const double most = shape->smooth ? MOST_SMOOTH_COLUMNS : RANKFS_MAX_COLUMNS;

    for (size_t g = 0; g < design->group_count; g++)
        if (shares[g] > 0)
            shape->columns[g] =
                allowed_columns(design, g, fmin(1 + round(scale * shares[g]), most));
}

/*
 * Gives the groups that have a share the largest scale that fits in `bytes`, by doubling and then
 * bisecting. The scale `fits` is known to fit.
 */
static void grow(const struct design *design, struct shape *shape, const double *shares,
                 double fits, double bytes)
{
    for (double too_many = MOST_SCALE; fits + 1 < too_many;) {
        const double scale = fmin(2 * fits + 1, floor((fits + too_many) / 2));

        scale_columns(design, shape, shares, scale);
        if (shape_bytes(design, shape) <= bytes)
            fits = scale;
        else
            too_many = scale;
    }
    scale_columns(design, shape, shares, fits);
}

bool shape_fill(const struct design *design, struct shape *shape, const double *shares,
                double bytes)
{
    double left[MOST_GROUPS], most = 0;

    memcpy(shape->columns, shape_with(design, 2, shape->depth).columns, sizeof shape->columns);
    if (shape_bytes(design, shape) > bytes)
        return false;
    for (size_t g = 0; g < design->group_count; g++)
        most = fmax(most, shares[g]);
    for (size_t g = 0; g < design->group_count; g++)
        left[g] = shares[g] / most;
    grow(design, shape, left, 0, bytes);
    /* One axis of a sparse grid would take many columns that gain nothing. */
    if (shape->sparse)
        return true;

    /* Rounding leaves some room, which goes to each group in the order of their shares. */
    for (size_t turn = 0; turn < design->group_count; turn++) {
        double alone[MOST_GROUPS] = {0};
        size_t next = 0;

        for (size_t g = 0; g < design->group_count; g++)
            next = left[g] > left[next] ? g : next;
        if (left[next] < LEAST_SHARE)
            break;
        alone[next] = 1;
        left[next] = -1;
        grow(design, shape, alone, shape->columns[next] - 1, bytes);
    }
    return true;
}

bool shape_is_halved(const struct design *design, const struct shape *shape)
{
    size_t halve_at[MOST_HALVINGS];

    for (size_t g = 0; g < design->group_count; g++)
        if (!design->groups[g].exact && shape_group(design, shape, g, halve_at).halvings)
            return true;
    return false;
}

int shape_layout(const struct design *design, const struct shape *shape,
                 const double *const *points, enum rankfs_method method, struct layout *layout,
                 struct rankfs_error *error)
{
    struct rankfs_grid grid = design->grid;
    struct rankfs_group groups[MOST_GROUPS];
    size_t halve_at[MOST_GROUPS][MOST_HALVINGS];
    const char *culprit;

    for (size_t g = 0; g < design->group_count; g++) {
        groups[g] = shape_group(design, shape, g, halve_at[g]);
        if (points && points[g])
            groups[g].points = points[g];
    }
    grid.groups = groups;
    grid.method = method;
    grid.sparse = shape->sparse;
    grid.longest = 0;
    grid.type = shape_type(design, shape);
    /* With any tolerance, a polynomial's fit has Chebyshev's coefficients and not just the values.
     */
    grid.tolerance = method == RANKFS_CHEBYSHEV ? 1 : 0;
    return layout_init(layout, &grid, &culprit, error);
}
