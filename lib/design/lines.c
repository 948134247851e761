/*
 * Finds the error of an axis from the function's Chebyshev coefficients along a line. A shorter
 * polynomial lacks the last terms, and its error is at most about twice their sum. A line's points
 * are doubled until its last coefficients are negligible. If they never are, the way that they fall
 * tells a kink from a pole or from noise.
 */
#include "lib/design/lines.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/util.h"

enum {
    FIRST_POINTS = 9,
    CELLS = MOST_LINE_POINTS - 1,
    MOST_LINES = 32,
    FEWEST_TELLING_COLUMNS = 5
};

/* Terms below this share of the tolerance are negligible. */
#define NEGLIGIBLE (1.0 / 32)
/* Noise is everywhere on a line, so its mean size is at least this share of its largest. */
#define SPREAD 0.08
/* Roughness below this share of the values' size may be noise. Above it, that is ruled out. */
#define NOISE 1e-5
/* Computing in doubles may put the values off by this share of their size. */
#define ROUNDING 1e-13

struct line {
    struct sampler *sampler;
    double through[RANKFS_MAX_DEPTH]; /* a value for each mover */
    size_t mover;                     /* the one that varies along the line */
    size_t points;
    double cosines[2 * CELLS]; /* of the multiples of pi / CELLS */
    double *values;            /* by point of the longest line; logarithms under `log_values` */
    double *rows, *fresh;      /* for the points that are being added */

    /* By n: the largest size of the terms from the nth on, over the points and the outputs. */
    double tail[MOST_LINE_POINTS + 1];
    double roughest_share;    /* of the axis: where the last quarter of the terms is largest */
    bool is_rough_throughout; /* rather than near that place alone */
    double size;              /* of the largest value */
};

/* How far from NEAR to FAR a point of the longest line lies, from 0 to 1. */
static double share_at(const struct line *line, size_t point)
{
    return (1 - line->cosines[point]) / 2;
}

/* Computes a line's first points, or else a new point between each two that it has. */
static int add_points(struct line *line, struct rankfs_error *error)
{
    const struct layout *layout = &line->sampler->table->layout;
    const size_t movers = layout->mover_count, outputs = layout->outputs;
    const bool is_new = !line->points;

    line->points = is_new ? FIRST_POINTS : 2 * line->points - 1;
    const size_t gap = CELLS / (line->points - 1);
    const size_t first = is_new ? 0 : gap, step = is_new ? gap : 2 * gap;
    struct call call = {0, line->rows, movers, outputs, .values = line->fresh};

    for (size_t point = first; point <= CELLS; point += step) {
        double *row = line->rows + call.count * movers;

        memcpy(row, line->through, movers * sizeof *row);
        row[line->mover] = sampler_argument(line->sampler, line->mover, share_at(line, point));
        call.count++;
    }
    const int status = sampler_compute(line->sampler, &call, error);

    for (size_t i = 0; !status && i < call.count; i++)
        for (size_t k = 0; k < outputs; k++) {
            const double value = line->fresh[i * outputs + k];

            line->values[(first + i * step) * outputs + k] =
                layout->log_values ? log(value) : value;
        }
    return status;
}

/* The Chebyshev polynomial of some degree, at one of the line's present points. */
static double term_at(const struct line *line, size_t degree, size_t point)
{
    return line->cosines[degree * point * (CELLS / (line->points - 1)) % COUNT_OF(line->cosines)];
}

/* A discrete cosine transform. The two end points count half, and so do the two end degrees. */
static double coefficient(const struct line *line, size_t output, size_t degree)
{
    const size_t last = line->points - 1;
    const size_t stride = CELLS / last * line->sampler->table->layout.outputs;
    double sum = 0;

    for (size_t point = 0; point <= last; point++)
        sum += (point % last ? 2 : 1) * line->values[point * stride + output] *
               term_at(line, degree, point);
    return sum / (double)(degree % last ? last : 2 * last);
}

static size_t last_quarter(size_t points)
{
    return 3 * (points - 1) / 4;
}

/* Sums the terms from the highest degree down, to set `tail` and the members after it. */
static void measure_tails(struct line *line)
{
    double roughest = 0, total = 0;

    memset(line->tail, 0, sizeof line->tail);
    for (size_t output = 0; output < line->sampler->table->layout.outputs; output++) {
        double sums[MOST_LINE_POINTS] = {0};

        for (size_t degree = line->points; degree-- > 0;) {
            const double factor = coefficient(line, output, degree);

            line->tail[degree] = fmax(line->tail[degree], line->tail[degree + 1]);
            for (size_t point = 0; point < line->points; point++) {
                sums[point] += factor * term_at(line, degree, point);
                line->tail[degree] = fmax(line->tail[degree], fabs(sums[point]));
                if (degree != last_quarter(line->points))
                    continue;
                total += fabs(sums[point]);
                if (fabs(sums[point]) > roughest) {
                    roughest = fabs(sums[point]);
                    line->roughest_share = share_at(line, point * CELLS / (line->points - 1));
                }
            }
        }
    }
    line->size = line->tail[0];
    line->is_rough_throughout = total > SPREAD * roughest * (double)line->points;
}

/* Says why no polynomial follows the function, on a line that has the most points allowed. */
static int explain_roughness(struct line *line, struct rankfs_error *error)
{
    const struct layout *layout = &line->sampler->table->layout;
    const char *name = layout_group_at(layout, layout->movers[line->mover])->name;
    const double remaining = line->tail[CELLS / 2], earlier = line->tail[CELLS / 16];
    const double size = layout->log_values ? fmax(line->size, 1) : line->size;
    /* Over eight times the columns, the error of a kink falls about eightfold. */
    const bool falls = remaining < earlier / 3;
    char row[160];

    line->through[line->mover] = sampler_argument(line->sampler, line->mover, line->roughest_share);
    sampler_describe(line->sampler, line->through, row, sizeof row);
    if (!layout->log_values && remaining < ROUNDING * size)
        return fail(error, ERANGE,
                    "along `%s` the function's values reach about %.0e, where a double has too few "
                    "digits for an absolute tolerance of %g: raise the tolerance or, if the values "
                    "are positive, make it relative with `log_values = yes` (in Python, "
                    "log_values=True)",
                    name, size, line->sampler->search->tolerance);
    if (!falls && line->is_rough_throughout && remaining < NOISE * size)
        return fail(error, ERANGE,
                    "along `%s` the function's values are rough by about %.0e, as if rounded, "
                    "which is too near the tolerance: compute and print more digits, or raise the "
                    "tolerance",
                    name, remaining);
    if (!falls)
        return fail(error, ERANGE,
                    "the function has a pole, a jump or rapid swings along `%s`, near (%s): more "
                    "columns do not lower the error, which is about %.0e. End the `range` short "
                    "of that place",
                    name, row, remaining);
    return fail(error, ERANGE,
                "the function has a kink or a sharp bend along `%s`, near (%s): with %d columns "
                "the error is still about %.0e. End the `range` at that place, or use `method = "
                "cubic`, which keeps the damage close to it",
                name, row, CELLS / 2, 2 * remaining);
}

static int measure_line(struct line *line, struct axis_errors *errors, struct rankfs_error *error)
{
    const struct layout *layout = &line->sampler->table->layout;
    struct axis_errors *axis = &errors[layout->group_of[layout->movers[line->mover]]];

    line->points = 0;
    do {
        const int status = line->points == MOST_LINE_POINTS ? explain_roughness(line, error)
                                                            : add_points(line, error);
        if (status)
            return status;
        measure_tails(line);
    } while (line->tail[last_quarter(line->points)] >
             NEGLIGIBLE * line->sampler->search->tolerance);

    for (size_t columns = 2; columns < line->points; columns++) {
        /*
         * A table judges its own `tolerance` by how fast its coefficients fall. A short axis has
         * too few to show that, so it passes only if its last coefficients are themselves small.
         */
        const double cost = columns < FEWEST_TELLING_COLUMNS ? line->tail[MAX(columns - 2, 1)]
                                                             : 2 * line->tail[columns];

        axis->by_columns[columns] = fmax(axis->by_columns[columns], cost);
    }
    return 0;
}

/* The line and its arrays are one allocation, for free(). NULL when out of memory. */
static struct line *new_line(struct sampler *sampler)
{
    const struct layout *layout = &sampler->table->layout;
    const size_t values = MOST_LINE_POINTS * layout->outputs;
    struct line *line = calloc(
        1, sizeof *line + (2 * values + MOST_LINE_POINTS * layout->mover_count) * sizeof(double));

    if (!line)
        return NULL;
    line->sampler = sampler;
    line->values = (double *)(line + 1);
    line->fresh = line->values + values;
    line->rows = line->fresh + values;
    for (size_t i = 0; i < COUNT_OF(line->cosines); i++)
        line->cosines[i] = (double)cosl(acosl(-1) * i / CELLS);
    return line;
}

/*
 * A function is mostly hardest at a corner of its ranges. So half of the lines are edges, which
 * count in binary through the corners, and the other half lie at random.
 */
static void place_line(struct line *line, size_t number, size_t count)
{
    struct sampler *sampler = line->sampler;
    const size_t edges = (count + 1) / 2;

    for (size_t m = 0, bit = 1; m < sampler->table->layout.mover_count; m++) {
        double share = sampler_random(sampler);

        if (m == line->mover)
            continue;
        if (number < edges && bit < edges) {
            share = (number & bit) != 0;
            bit *= 2;
        } else if (number < edges) {
            share = round(share);
        }
        line->through[m] = sampler_argument(sampler, m, share);
    }
}

int lines_survey(struct sampler *sampler, struct axis_errors *errors, struct rankfs_error *error)
{
    const struct layout *layout = &sampler->table->layout;
    const size_t movers = layout->mover_count;
    const size_t count = movers == 1 ? 1 : MIN((size_t)1 << MIN(movers, 16), MOST_LINES);
    AUTO_FREE struct line *line = new_line(sampler);
    int status = line ? 0 : fail_memory(error);

    for (size_t m = 0; !status && m < movers; m++) {
        const struct group *group = layout_group_at(layout, layout->movers[m]);

        /* The arguments of a sorted group are interchangeable, so one stands for them all. */
        if (!group->ordered && layout->movers[m] > group->first + group->pinned)
            continue;
        line->mover = m;
        for (size_t i = 0; !status && i < MAX(count, sampler->slice_count); i++) {
            sampler->slice = i % sampler->slice_count;
            place_line(line, i % count, count);
            status = measure_line(line, errors, error);
        }
    }
    return status;
}

int lines_through(struct sampler *sampler, const double *movers, struct axis_errors *errors,
                  struct rankfs_error *error)
{
    const size_t count = sampler->table->layout.mover_count;
    AUTO_FREE struct line *line = new_line(sampler);
    int status = line ? 0 : fail_memory(error);

    for (size_t m = 0; !status && m < count; m++) {
        memcpy(line->through, movers, count * sizeof *movers);
        line->mover = m;
        status = measure_line(line, errors, error);
    }
    return status;
}
