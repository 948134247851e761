/*
 * A line's points are doubled until its last Chebyshev coefficients are negligible. The error of a
 * shorter polynomial is then about the sum of the terms that it lacks.
 */
#include "lib/design/lines.h"

#include <math.h>
#include <string.h>

#include "lib/base/util.h"

/* Powers of two, so the points of each size are among those of the next. */
enum { FEWEST_CELLS = 8, SUSPECT_CELLS = 32, MOST_CELLS = MOST_POLYNOMIAL_COLUMNS };

/* What the values along a line show. */
struct terms {
    /* By n: the largest size of the terms from the nth on, over the points and the outputs. */
    double tail[MOST_CELLS + 2];
    double roughest, angle; /* the largest that the last quarter of the terms come to, and where */
    double start, miss;     /* the angle that the line was drawn through, and its error there */
};

/* A discrete cosine transform. The two end points count half, and so do the two end degrees. */
static double coefficient(const double *values, size_t pitch, const double *cosines, size_t cells,
                          size_t degree)
{
    double sum = 0;

    for (size_t point = 0; point <= cells; point++)
        sum += (point && point < cells ? 2 : 1) * values[point * pitch] *
               cosines[degree * point & (2 * cells - 1)];
    return sum / (double)(degree && degree < cells ? cells : 2 * cells);
}

static void note_roughness(struct terms *terms, double size, double angle)
{
    if (size > terms->roughest) {
        terms->roughest = size;
        terms->angle = angle;
    }
}

/* After the values at the points comes the one at `angle`, which the points may all have missed. */
static void sum_terms(struct terms *terms, const double *values, size_t pitch, size_t cells,
                      double angle)
{
    double cosines[2 * MOST_CELLS] = {0}, sums[MOST_CELLS + 1] = {0}, at_angle = 0;

    for (size_t i = 0; i < 2 * cells; i++)
        cosines[i] = (double)cosl(acosl(-1) * i / cells);
    for (size_t degree = cells + 1; degree-- > 0;) {
        const double factor = coefficient(values, pitch, cosines, cells, degree);

        at_angle += factor * cos((double)degree * angle);
        terms->tail[degree] = fmax(terms->tail[degree], terms->tail[degree + 1]);
        for (size_t point = 0; point <= cells; point++) {
            sums[point] += factor * cosines[degree * point & (2 * cells - 1)];
            terms->tail[degree] = fmax(terms->tail[degree], fabs(sums[point]));
            if (degree == cells - cells / 4 + 1)
                note_roughness(terms, fabs(sums[point]), M_PI * (double)point / (double)cells);
        }
    }
    terms->start = angle;
    terms->miss = fmax(terms->miss, fabs(at_angle - values[(cells + 1) * pitch]));
}

static int find_terms(const struct line *line, size_t cells, struct terms *terms,
                      struct rankfs_error *error)
{
    const size_t outputs = line->comparison->fit->plan->layout->outputs;
    AUTO_FREE double *values = calloc(cells + 2, outputs * sizeof *values);
    double angles[MOST_CELLS + 2];

    for (size_t point = 0; point <= cells; point++)
        angles[point] = M_PI * (double)point / (double)cells;
    angles[cells + 1] = acos(fmin(fmax(1 - 2 * line->shares[line->mover], -1), 1));
    const int status =
        values ? line_values(line, cells + 2, angles, values, error) : fail_memory(error);

    *terms = (struct terms){0};
    for (size_t k = 0; !status && k < outputs; k++)
        sum_terms(terms, values + k, outputs, cells, angles[cells + 1]);
    return status;
}

/* A miss may only be the ripple of a jump elsewhere, which the last terms then point to. */
static int look_closer(struct roughness *rough, const struct line *line, const struct terms *terms,
                       struct rankfs_error *error)
{
    const int status = roughness_find(rough, line, terms->angle, error);

    if (status || rough->least_error || terms->miss < 2 * terms->roughest)
        return status;
    return roughness_find(rough, line, terms->start, error);
}

/* It leaves the line's mover at its roughest place, so that the next line passes through that. */
static int measure_line(struct line *line, bool has_stalled, size_t *columns,
                        struct roughness *roughest, struct rankfs_error *error)
{
    const double tolerance = line->comparison->fit->plan->layout->tolerance;
    const double noise = 3 * line->comparison->noise;
    struct roughness rough = {0};
    struct terms terms;
    size_t cells = FEWEST_CELLS;
    int status;

    for (; !(status = find_terms(line, cells, &terms, error)); cells *= 2) {
        const double size = fmax(terms.roughest, terms.miss / 2);
        const bool is_enough = size <= tolerance / (cells < MOST_CELLS ? 4 : 2) + noise;

        if (is_enough && !has_stalled)
            break;
        if (is_enough || cells == SUSPECT_CELLS || cells == MOST_CELLS)
            status = look_closer(&rough, line, &terms, error);
        if (status)
            return status;
        if (!is_enough && cells == MOST_CELLS)
            rough.least_error = fmax(rough.least_error, 2 * size);
        if (rough.least_error >= roughest->least_error)
            *roughest = rough;
        if (is_enough)
            break;
        if (rough.least_error > tolerance || cells == MOST_CELLS)
            return roughness_explain(&rough, line->comparison->fit->plan->layout, error);
    }
    while (!status && *columns <= cells && terms.tail[*columns] > tolerance + noise)
        ++*columns;
    if (!status && (rough.least_error || cells > SUSPECT_CELLS))
        line->shares[line->mover] = share_at_angle(rough.angle);
    else if (!status && cells == SUSPECT_CELLS)
        line->shares[line->mover] = share_at_angle(terms.angle);
    return status;
}

int lines_measure(const struct comparison *comparison, bool has_stalled, size_t *columns,
                  struct roughness *rough, struct rankfs_error *error)
{
    const struct layout *layout = comparison->fit->plan->layout;
    struct line line = {.comparison = comparison};
    int status = 0;

    shares_from_row(layout, comparison->worst->row, line.shares);
    for (; !status && line.mover < layout->mover_count; line.mover++)
        status = measure_line(&line, has_stalled,
                              &columns[layout->group_of[layout->movers[line.mover]]], rough, error);
    return status;
}
