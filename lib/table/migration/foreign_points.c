#include "lib/table/migration/foreign_points.h"

#include <float.h>
#include <math.h>

#include "lib/base/util.h"

/* theirs() rounds the result of one operation as the other machine would. */
#if LDBL_MANT_DIG == 113
typedef long double wide;
#define wide_power powl
#define SPLITTER (0x1p49L + 1) /* Veltkamp's, to leave 64 bits */
#elif defined(__HAVE_FLOAT128) && __HAVE_FLOAT128
typedef _Float128 wide;
#define wide_power powf128
#define SPLITTER 0 /* which leaves all */
#else
typedef long double wide; /* there is nothing wider, so the points never differ */
#define wide_power powl
#define SPLITTER 0
#endif

static wide theirs(wide number)
{
    const wide scaled = number * SPLITTER;

    return scaled - (scaled - number);
}

/* The arithmetic behind stores without a `recipe`. It must not follow any change in axis.c. */
static double point_there(const struct rankfs_group *group, size_t column)
{
    const wide near = group->range[0], far = group->range[1];
    wide done = column, whole = group->columns - 1;

    if (column == 0 || column == group->columns - 1)
        return group->range[column != 0];
    if (group->power == 2) {
        done *= done;
        whole *= whole;
    } else if (group->power != 0 && group->power != 1) {
        done = theirs(wide_power(theirs(done / whole), group->power));
        whole = 1;
    }
    const wide sum = theirs(theirs(near * theirs(whole - done)) + theirs(far * done));
    const double point = (double)theirs(sum / whole);
    const double scale =
        group->power > 1 ? fabs(point) : fmax(fabs(group->range[0]), fabs(group->range[1]));

    return fabs(point - round(point)) <= 0x1p-52 * scale ? round(point) : point;
}

uint64_t foreign_fingerprint(const struct rankfs_grid *grid, const struct layout *layout)
{
    /* Any other grid lists its points, or has a `recipe` in each of its stores. */
    struct rankfs_group group = grid_group(grid, 0);
    const bool may_lack_recipe = grid->group_count == 1 && !group.points &&
                                 !group_is_curved(layout->described) && layout->index.is_plain;
    AUTO_FREE double *points = may_lack_recipe ? calloc(group.columns, sizeof *points) : NULL;
    struct rankfs_grid spelt_out = *grid;
    struct layout foreign;
    const char *culprit;
    bool differs = false;

    for (size_t v = 0; points && v < group.columns; v++) {
        points[v] = point_there(&group, v);
        differs |= points[v] != layout->groups->axis.points[v];
    }
    if (!differs)
        return 0;
    group.points = points;
    group.power = 0;
    spelt_out.groups = &group;
    const uint64_t fingerprint =
        layout_init(&foreign, &spelt_out, &culprit, NULL) ? 0 : foreign.fingerprint;
    layout_free(&foreign);
    return fingerprint;
}
