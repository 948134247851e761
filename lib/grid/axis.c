#include "lib/grid/axis.h"

#include <math.h>

#include "lib/base/error.h"
#include "lib/base/number.h"
#include "lib/base/util.h"
#include "lib/grid/index.h"

/* Interpolation multiplies two distances, which must neither overflow nor vanish. */
#define LARGEST_POINT 1e150
#define NARROWEST_CELL 1e-150

/* Printing leaves a whole number as it is, so only the arithmetic of `lead` can have moved it. */
#define WHOLE_TOLERANCE 1e-9

enum { SHORT_AXIS = 32, BUCKETS_PER_COLUMN = 4, LEAST_BUCKETS = 1024, TABLES = 8 };

/* Long doubles leave each point with one rounding, so 3/10 is 0.3 and whole numbers are exact. */
static double spaced_point(const struct rankfs_group *group, size_t column)
{
    long double near = group->range[0], far = group->range[1], last = group->columns - 1;
    long double done = column, whole = last;

    if (column == 0 || column == group->columns - 1)
        return group->range[column != 0];
    if (group->power == 2) {
        done *= done;
        whole *= whole;
    } else if (group->power != 0 && group->power != 1) {
        done = powl(done / last, group->power);
        whole = 1;
    }
    double point = (double)((near * (whole - done) + far * done) / whole);
    double scale =
        group->power > 1 ? fabs(point) : fmax(fabs(group->range[0]), fabs(group->range[1]));
    return fabs(point - round(point)) <= 0x1p-52 * scale ? round(point) : point;
}

/* How far along the axis a column lies, from 0 to 1. */
static long double share_of_axis(const struct rankfs_group *group, size_t column)
{
    const long double even = (long double)column / (group->columns - 1);

    if (column == 0 || column == group->columns - 1)
        return column != 0;
    if (group->spacing == RANKFS_SPACING_CHEBYSHEV) /* by the sine, so that the middle is exact */
        return (1 + sinl((even - 0.5L) * acosl(-1))) / 2;
    return group->power ? powl(even, group->power) : even;
}

double group_point_at(const struct rankfs_group *group, long double share)
{
    const long double near = group->range[0], far = group->range[1];

    if (share <= 0 || share >= 1)
        return group->range[share > 0];
    const double point = (double)(group->log_axis ? near * powl(far / near, share)
                                                  : near * (1 - share) + far * share);
    return fabs(point - round(point)) <= 0x1p-51 * fabs(point) ? round(point) : point;
}

static double point_of(const struct rankfs_group *group, size_t column)
{
    if (group->points)
        return group->points[column];
    return group_is_curved(group) ? group_point_at(group, share_of_axis(group, column))
                                  : spaced_point(group, column);
}

static int check_points(const struct axis *axis, struct rankfs_error *error)
{
    for (size_t v = 0; v < axis->columns; v++) {
        if (!(fabs(axis->points[v]) <= LARGEST_POINT))
            return fail(error, EINVAL, "the point %s is not a number within 1e150 of zero",
                        number_text(axis->points[v]).text);
        const double gap = v ? axis->ascending[v] - axis->ascending[v - 1] : INFINITY;
        if (gap > 0 && gap < NARROWEST_CELL)
            return fail(error, EINVAL,
                        "the points %s and %s are less than 1e-150 apart, which is too close to "
                        "interpolate: change their unit",
                        number_text(axis->points[v - 1]).text, number_text(axis->points[v]).text);
        if (!(gap > 0))
            return fail(error, EINVAL,
                        "the points must be distinct, and all rise or all fall, but "
                        "column %zu is %s and column %zu is %s",
                        v - 1, number_text(axis->points[v - 1]).text, v,
                        number_text(axis->points[v]).text);
    }
    return 0;
}

/* Six significant digits or six decimals, as awk and printf() give, but never much of a cell. */
static double tolerance_at(const struct axis *axis, size_t v)
{
    const double *point = axis->ascending + v;
    double below = v ? point[0] - point[-1] : INFINITY;
    double above = v + 1 < axis->columns ? point[1] - point[0] : INFINITY;

    if (*point == round(*point))
        return fmin(5.1e-7, 1e-6 * fmin(below, above));
    return fmin(fmax(5.1e-6 * fabs(*point), 5.1e-7), 0.1 * fmin(below, above));
}

static bool has_whole_points(const struct axis *axis)
{
    for (size_t v = 0; v < axis->columns; v++)
        if (axis->points[v] != round(axis->points[v]))
            return false;
    return true;
}

/* Side 0 is the column below and side 1 the column above. At an end, one is two columns in. */
static void fit_parabola(struct axis *axis, size_t v)
{
    double *point = axis->ascending + v;

    if (v == 0)
        point[-1] = point[2];
    if (v + 1 == axis->columns)
        point[1] = point[-2];

    const double down = point[-1] - *point, up = point[1] - *point;
    axis->per_side[0][v] = 1 / (down * (down - up));
    axis->per_side[1][v] = 1 / (up * (up - down));
}

/* With two columns there is only a line, to the other one. */
static void fit_line(struct axis *axis, size_t v)
{
    axis->per_side[!v][v] = 1 / (axis->ascending[!v] - axis->ascending[v]);
}

static double even_scale(const struct axis *axis)
{
    const double *point = axis->ascending;
    double scale = (double)(axis->columns - 1) / (point[axis->columns - 1] - point[0]);

    for (size_t v = 0; v < axis->columns; v++)
        if ((point[v] - point[0]) * scale + axis->snap != (double)v + axis->snap)
            return 0;
    return scale;
}

/* Returns the most cells that a search must still pass after the guide. */
static size_t fill_guide(struct axis *axis, size_t buckets)
{
    const double *point = axis->ascending;
    size_t cell = 0, most = 0;

    axis->guide_scale = (double)buckets / (point[axis->columns - 1] - point[0]);
    for (size_t bucket = 0; bucket <= buckets; bucket++) {
        axis->guide[bucket] = (int64_t)cell;
        while (cell + 2 < axis->columns &&
               floor((point[cell + 1] - point[0]) * axis->guide_scale) <= (double)bucket)
            cell++;
        most = MAX(most, cell - axis->guide[bucket]);
    }
    return most;
}

static int plan_search(struct axis *axis, struct rankfs_error *error)
{
    size_t reach = axis->columns - 2;

    axis->even_scale = even_scale(axis);
    if (!axis->even_scale && axis->columns > SHORT_AXIS) {
        /* A taper crowds its first points, and more buckets there save a step of every search. */
        size_t buckets = MAX(BUCKETS_PER_COLUMN * axis->columns, (size_t)LEAST_BUCKETS);

        axis->guide = calloc(buckets + 1, sizeof *axis->guide);
        if (!axis->guide)
            return fail_memory(error);
        reach = fill_guide(axis, buckets);
    }
    for (size_t step = 1; step <= reach; step *= 2)
        axis->first_step = step;
    return 0;
}

static bool allocate_tables(struct axis *axis)
{
    size_t size = axis->columns + TABLE_SLACK;

    axis->points = calloc((TABLES + 1) * size, sizeof(double));
    if (!axis->points)
        return false;
    double **tables[] = {&axis->ascending,   &axis->per_width,   &axis->tolerance,
                         &axis->per_side[0], &axis->per_side[1], &axis->search};
    for (size_t i = 0; i < COUNT_OF(tables); i++)
        *tables[i] = axis->points + (i + 1) * size;
    /* `search` is last, and thrice as long: a probe may overshoot by twice the axis. */
    for (size_t v = 0; v < 3 * size; v++)
        axis->search[v] = INFINITY;
    return true;
}

double axis_long_point(const struct axis *axis, size_t column)
{
    const struct rankfs_group group = {
        .columns = axis->columns,
        .range = {axis->sign * axis->near, axis->sign * axis->far},
    };

    return spaced_point(&group, column) + 0.0;
}

static int init_long_axis(struct axis *axis, const struct rankfs_group *group,
                          struct rankfs_error *error)
{
    const double largest = fmax(fabs(group->range[0]), fabs(group->range[1]));

    axis->near = axis->sign * group->range[0];
    axis->far = axis->sign * group->range[1];
    axis->width = (axis->far - axis->near) / (double)(axis->columns - 1);
    axis->even_scale = (double)(axis->columns - 1) / (axis->far - axis->near);
    axis->counts_by_one = axis->width == 1 && axis->near == round(axis->near);
    if (!(largest <= LARGEST_POINT && axis->width >= fmax(NARROWEST_CELL, largest * 0x1p-44)))
        return fail(error, EINVAL,
                    "the points would be too large, or too close to tell apart: use fewer columns, "
                    "or a range that is wider or nearer to 0");
    while (axis->snap < fmax(8 * largest / axis->width, 2 * (double)axis->columns))
        axis->snap *= 2;
    axis->fraction_bits = 52 - ilogb(axis->snap);

    const bool whole = axis->near == round(axis->near) && axis->width == round(axis->width);
    axis->even_tolerance = whole ? WHOLE_TOLERANCE : fmin(5.1e-6 * largest, 0.1 * axis->width);
    axis->near_give = axis->far_give = axis->even_tolerance;
    return 0;
}

int axis_init(struct axis *axis, const struct rankfs_group *group, struct rankfs_error *error)
{
    *axis = (struct axis){.columns = group->columns, .snap = 256};
    axis->sign = group->range[1] < group->range[0] ? -1 : 1;
    if (group->columns > RANKFS_MAX_COLUMNS)
        return init_long_axis(axis, group, error);
    if (!allocate_tables(axis))
        return fail_memory(error);
    for (size_t v = 0; v < axis->columns; v++) {
        /* Adding zero turns -0 into 0, which prints and hashes differently. */
        axis->points[v] = point_of(group, v) + 0.0;
        axis->ascending[v] = axis->sign * axis->points[v];
    }
    axis->near = axis->ascending[0];
    axis->far = axis->ascending[axis->columns - 1];
    int status = check_points(axis, error);
    if (status)
        return status;

    for (size_t v = 0; v < axis->columns; v++) {
        axis->tolerance[v] = tolerance_at(axis, v);
        if (axis->columns >= 3)
            fit_parabola(axis, v);
        else
            fit_line(axis, v);
        if (v + 1 < axis->columns) {
            axis->search[v] = axis->ascending[v];
            axis->per_width[v] = 1 / (axis->ascending[v + 1] - axis->ascending[v]);
            while (axis->snap < fmin(8 * fabs(axis->points[v]) * axis->per_width[v], 0x1p28))
                axis->snap *= 2;
        }
    }
    axis->fraction_bits = 52 - ilogb(axis->snap);
    axis->near_give = axis->tolerance[0];
    axis->far_give = fmax(axis->tolerance[axis->columns - 1], 1e-12 * (axis->far - axis->near));
    if (has_whole_points(axis))
        for (size_t v = 0; v < axis->columns; v++)
            axis->tolerance[v] = WHOLE_TOLERANCE;
    status = plan_search(axis, error);
    axis->counts_by_one = axis->even_scale == 1 && fabs(axis->near) < 0x1p50;
    for (size_t v = 0; v < axis->columns; v++)
        axis->counts_by_one &= axis->ascending[v] == round(axis->near) + (double)v;
    return status;
}

int axis_init_logarithms(struct axis *logarithms, const struct axis *axis,
                         struct rankfs_error *error)
{
    AUTO_FREE double *points = calloc(axis->columns, sizeof *points);

    if (!points)
        return fail_memory(error);
    for (size_t v = 0; v < axis->columns; v++)
        points[v] = log(axis->points[v]);

    const struct rankfs_group group = {
        .columns = axis->columns,
        .points = points,
        .range = {points[0], points[axis->columns - 1]},
    };
    return axis_init(logarithms, &group, error);
}

int axis_nest(struct axis *axis, const struct rankfs_group *group, struct rankfs_error *error)
{
    /* A leading argument keeps column 0, so that must be NEAR. */
    if (!sparse_points(axis->columns, group->lead != RANKFS_LEAD_FREE, axis->points))
        return fail_memory(error);
    for (size_t v = 0; v < axis->columns; v++)
        axis->points[v] = group_point_at(group, axis->points[v]) + 0.0;
    return 0;
}

void axis_free(struct axis *axis)
{
    free(axis->points);
    free(axis->guide);
    *axis = (struct axis){0};
}
