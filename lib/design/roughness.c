/*
 * Each look takes a few even steps around one place, and the next takes steps a quarter as long.
 * The fourth differences of a smooth function then fall 256-fold. Those of a kink fall fourfold,
 * those of a jump or of noise stay as they are, and those of a pole grow.
 */
#include "lib/design/roughness.h"

#include <string.h>

#include "lib/base/util.h"

enum { REACH = 8, POINTS = 2 * REACH + 1, LOOKS = 7 };

/* The second look has the steps of the longest polynomial. */
#define FIRST_STEP (4 * M_PI / MOST_POLYNOMIAL_COLUMNS)
#define ERROR_IN_A_DIFFERENCE (1.0 / 24) /* about what a polynomial with the same steps misses */

int line_values(const struct line *line, size_t count, const double *angles, double *values,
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

int roughness_find(struct roughness *rough, const struct line *line, double angle,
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
