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

enum { REACH = 8, POINTS = 2 * REACH + 1, LOOKS = 7 };

/* The second look has the steps of the longest polynomial. */
#define FIRST_STEP (4 * M_PI / MOST_POLYNOMIAL_COLUMNS)
#define ERROR_IN_A_DIFFERENCE (1.0 / 24) /* about what a polynomial with the same steps misses */

/* The rows of a slice that differ in one mover. */
struct line {
    const struct comparison *comparison;
    size_t mover;
    double shares[RANKFS_MAX_DEPTH];
};

/* A line is measured by an angle from 0 to pi, in which Chebyshev's points are evenly spaced. */
static double share_at_angle(double angle)
{
    return (1 - cos(angle)) / 2;
}

/* The values at these angles, or their logarithms under `log_values`. */
static int line_values(const struct line *line, size_t count, const double *angles, double *values,
                       struct rankfs_error *error)
{
    const struct fit *fit = line->comparison->fit;
    const struct layout *layout = fit->plan->layout;
    AUTO_FREE double *rows = calloc(count, layout->index.depth * sizeof *rows);
    struct line moved = *line;

    if (!rows)
        return fail_memory(error);
    for (size_t i = 0; i < count; i++) {
        moved.shares[line->mover] = share_at_angle(angles[i]);
        row_from_shares(fit, moved.shares, rows + i * layout->index.depth);
    }
    const int status = calls_get(line->comparison->calls, count, rows, values, error);

    for (size_t i = 0; !status && layout->log_values && i < count * layout->outputs; i++)
        values[i] = log(values[i]);
    return status;
}

struct look {
    double difference; /* the largest */
    double angle;      /* where that is */
    double size;       /* of the largest value */
    bool is_rough_throughout;
};

static int take_look(struct look *look, const struct line *line, double angle, double step,
                     struct rankfs_error *error)
{
    const size_t outputs = line->comparison->fit->plan->layout->outputs;
    AUTO_FREE double *values = calloc(POINTS, outputs * sizeof *values);
    double angles[POINTS], differences[POINTS] = {0};
    size_t rough_places = 0;

    *look = (struct look){.angle = angle};
    for (size_t i = 0; i < POINTS; i++)
        angles[i] = angle + ((double)i - REACH) * step;
    const int status =
        values ? line_values(line, POINTS, angles, values, error) : fail_memory(error);

    for (size_t i = 2; !status && i + 2 < POINTS; i++) {
        for (const double *at = values + (i - 2) * outputs; at < values + (i - 1) * outputs; at++) {
            const double fourth = at[0] - 4 * at[outputs] + 6 * at[2 * outputs] -
                                  4 * at[3 * outputs] + at[4 * outputs];

            differences[i] = fmax(differences[i], fabs(fourth));
            look->size = fmax(look->size, fabs(at[2 * outputs]));
        }
        look->angle = differences[i] > look->difference ? angles[i] : look->angle;
        look->difference = fmax(look->difference, differences[i]);
    }
    for (size_t i = 0; i < POINTS; i++)
        rough_places += differences[i] > look->difference / 16;
    look->is_rough_throughout = rough_places > REACH;
    return status;
}

static bool is_resolved(const struct look *looks, size_t last)
{
    return last && looks[last - 1].difference > 60 * looks[last].difference;
}

static enum rough_kind kind_of(const struct look *looks, size_t last)
{
    const struct look *first = &looks[1];

    if (last < 2 || is_resolved(looks, last))
        return looks[MIN(last, 1)].is_rough_throughout ? ROUGH_SWINGS : ROUGH_PEAK;
    const double power =
        log(first->difference / looks[last].difference) / log(4) / (double)(last - 1);

    if (first->is_rough_throughout && power < 0.5 && power > -0.15)
        return ROUGH_NOISE;
    if (power > 0.25)
        return ROUGH_KINK;
    return looks[last].size > 1.5 * first->size ? ROUGH_POLE : ROUGH_JUMP;
}

static bool is_at_tie(const struct line *line)
{
    const struct layout *layout = line->comparison->fit->plan->layout;
    const struct group *own = layout_group_at(layout, layout->movers[line->mover]);

    for (size_t m = 0; !own->ordered && m < layout->mover_count; m++)
        if (m != line->mover && layout_group_at(layout, layout->movers[m]) == own &&
            fabs(line->shares[m] - line->shares[line->mover]) < 1e-4)
            return true;
    return false;
}

/*
 * Looks ever more closely at the roughest place near `angle`. Each look takes a few even steps
 * around one place, and the next takes steps a quarter as long. The fourth differences of a smooth
 * function then fall 256-fold. Those of a kink fall fourfold, those of a jump or of noise stay as
 * they are, and those of a pole grow.
 */
static int roughness_find(struct roughness *rough, const struct line *line, double angle,
                          struct rankfs_error *error)
{
    const struct fit *fit = line->comparison->fit;
    struct look looks[LOOKS];
    struct line there = *line;
    double row[RANKFS_MAX_DEPTH];
    size_t last = 0;

    for (;; last++) {
        const int status =
            take_look(&looks[last], line, angle, ldexp(FIRST_STEP, -2 * (int)last), error);

        if (status)
            return status;
        angle = looks[last].angle;
        if (last + 1 == LOOKS || (last > 1 && is_resolved(looks, last)) ||
            looks[last].difference <
                fmax(fit->plan->layout->tolerance / 1000, 1e-13 * looks[last].size))
            break;
    }
    there.shares[line->mover] = share_at_angle(angle);
    row_from_shares(fit, there.shares, row);
    *rough = (struct roughness){kind_of(looks, last), 0,     is_at_tie(&there),
                                line->mover,          angle, row_text(fit->plan->layout, row)};
    if (looks[MIN(last, 1)].difference < 40 * line->comparison->noise)
        rough->kind = ROUGH_SWINGS; /* which is only the noise that is known already */
    if (rough->kind >= ROUGH_KINK)
        rough->least_error = ERROR_IN_A_DIFFERENCE * looks[1].difference;
    return 0;
}

int roughness_explain(const struct roughness *rough, const struct layout *layout,
                      struct rankfs_error *error)
{
    static const char *const causes[] = {"a peak or a sharp bend", "rapid swings", "a kink",
                                         "a jump", "a pole"};
    static const char *const cures[] = {
        "Narrow the `range`, or use `method = cubic` with more points there",
        "Narrow the `range`",
        "End the `range` there, or use `method = cubic`, which keeps the damage close to it",
        "End the `range` short of that place",
        "End the `range` short of that place",
    };
    const char *name = layout_group_at(layout, layout->movers[rough->mover])->name;

    if (rough->kind == ROUGH_NOISE)
        return fail(error, ERANGE,
                    "along `%s` the function's values have noise of about %.1g, as if rounded: "
                    "compute and print more digits, or raise the tolerance",
                    name, 2 * rough->least_error);
    return fail(
        error, ERANGE,
        "the function has %s along `%s`, near %s, where a polynomial's error falls too slowly. %s",
        causes[rough->kind], name, rough->place.text,
        rough->is_at_tie && rough->kind == ROUGH_KINK
            ? "Two sorted arguments are equal there. If their order matters, set `ordered = yes`, "
              "or in Python use sequence()"
            : cures[rough->kind]);
}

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
