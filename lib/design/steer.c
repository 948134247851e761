/*
 * What the search does when a table misses. Mostly it grows the table by a little. Each time that
 * has made it four times as large, it takes stock. If the error is falling slowly, lines through
 * the worst row show whether that is because of a narrow feature, roughness or noise.
 */
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "lib/design/chooser.h"

enum {
    FIRST_STOCK = 16, /* entries for each mover */
    MOST_STALLS = 3,
    MOST_FOR_A_KINK = 5000, /* entries */
    HOPELESS = 300,         /* times the calls allowed */
};

static bool is_rough(const struct chooser *chooser)
{
    return chooser->rough.least_error > chooser->search.tolerance / 1000 &&
           (chooser->rough.kind != ROUGH_NOISE || !chooser->extent.sparse);
}

int chooser_refuse_size(const struct chooser *chooser, double entries, struct rankfs_error *error)
{
    if (is_rough(chooser))
        return roughness_explain(&chooser->rough, &chooser->layout, error);
    return fail(error, E2BIG,
                "the tolerance needs about %.2g entries, which takes more than the %" PRIu64
                " calls allowed",
                entries * (double)chooser->slice_count, chooser->calls->most);
}

static int refuse_noise(const struct chooser *chooser, double noise, struct rankfs_error *error)
{
    const double size = chooser->comparison.size, tolerance = chooser->search.tolerance;

    if (noise < 1e-13 * size && !chooser->layout.log_values && size > 10)
        return fail(error, ERANGE,
                    "the function's values reach about %.0e, where a double has too few digits for "
                    "an absolute tolerance of %g: raise the tolerance or, if the values are "
                    "positive, make it relative with `log_values = yes` (in Python, "
                    "log_values=True)",
                    size, tolerance);
    return fail(error, ERANGE,
                "the function's values have noise of about %.2g, which is too much for a tolerance "
                "of %g: make them more precise, or raise the tolerance",
                noise, tolerance);
}

static int check_noise(struct chooser *chooser, struct rankfs_error *error)
{
    const double tolerance = chooser->search.tolerance;
    struct comparison *comparison = &chooser->comparison;
    const int status =
        chooser->course.knows_noise ? 0 : comparison_measure_noise(comparison, error);

    chooser->course.knows_noise = true;
    chooser->course.noise = comparison->noise;
    if (status)
        return status;
    if (chooser->layout.type == RANKFS_FLOAT32 && 0x1p-24 * comparison->size > tolerance)
        return fail(error, ERANGE, "`type = float32` has too few digits for it: use `float64`");
    const double noise = fmax(comparison->noise, 0x1p-53 * comparison->size);

    return noise > tolerance / 2 ? refuse_noise(chooser, noise, error) : 0;
}

static int give_up(const struct chooser *chooser, struct rankfs_error *error)
{
    const struct comparison *comparison = &chooser->comparison;

    if (is_rough(chooser))
        return roughness_explain(&chooser->rough, &chooser->layout, error);
    if (comparison->noise > chooser->search.tolerance / 1000)
        return refuse_noise(chooser, comparison->noise, error);
    return fail(error, ERANGE, "the error stays at about %.1g, near %s: %s",
                chooser->course.least_error,
                row_text(&chooser->layout, comparison->worst->row).text,
                chooser->search.kept ? "give more `columns` where you gave them, or give none"
                : chooser->layout.type == RANKFS_FLOAT32
                    ? "`type = float32` may have too few digits, so try `float64`"
                    : "the function may have a sharp bend there, or need more digits");
}

/*
 * Gives each axis the columns that its line needs. If that is no more than they have and the search
 * `has_stalled`, it changes to a full grid, which magnifies noise far less. `*changed` says whether
 * it did either.
 */
static int follow_lines(struct chooser *chooser, bool has_stalled, bool *changed,
                        struct rankfs_error *error)
{
    const struct layout *layout = &chooser->layout;
    struct extent *extent = &chooser->extent, full = *extent;
    int status = check_noise(chooser, error);

    for (size_t g = 0; g < layout->group_count; g++)
        full.columns[g] = is_chosen(layout, 0, g) ? 2 : extent->columns[g];
    full.sparse = false;
    if (!status)
        status =
            lines_measure(&chooser->comparison, has_stalled, full.columns, &chooser->rough, error);
    chooser->course.entries_at_lines = (double)chooser->plan.entries;
    for (size_t g = 0; !status && g < layout->group_count; g++) {
        full.columns[g] = MIN(full.columns[g], MOST_POLYNOMIAL_COLUMNS);
        if (!is_chosen(layout, chooser->search.kept, g) && full.columns[g] > extent->columns[g])
            return fail(error, ERANGE, "`%s` needs at least %zu columns", layout->groups[g].name,
                        full.columns[g]);
        *changed |= full.columns[g] > extent->columns[g];
        extent->columns[g] = MAX(extent->columns[g], full.columns[g]);
    }
    if (status || *changed || !has_stalled || !extent->sparse ||
        extent_entries(layout, &full) > 16 * (double)chooser->plan.entries)
        return status;
    *extent = full;
    *changed = true;
    chooser->course.entries_then = 0;
    chooser->course.least_error = INFINITY;
    return 0;
}

/* The entries that would do, if the error goes on falling geometrically with the columns. */
static double forecast(const struct chooser *chooser)
{
    const struct course *course = &chooser->course;
    const double mark = PASS_MARK * chooser->search.tolerance;
    const double fallen = log(course->first_error / fmax(course->least_error, mark));
    const double stretch = fmin(log(course->first_error / mark) / fmax(fallen, 0.5), 64);
    struct extent wanted = chooser->extent;
    const double entries = (double)chooser->plan.entries;

    /* How fast entries grow with columns is found from twice as many, since those are whole. */
    for (size_t g = 0; g < chooser->layout.group_count; g++)
        wanted.columns[g] = is_chosen(&chooser->layout, chooser->search.kept, g)
                                ? 2 * wanted.columns[g] - 1
                                : wanted.columns[g];
    return entries *
           pow(fmax(stretch, 1), log2(extent_entries(&chooser->layout, &wanted) / entries));
}

/* Returns by what factor the error has fallen, or 0 if it is not yet time to take stock. */
static double take_stock(struct chooser *chooser)
{
    struct course *course = &chooser->course;
    const double entries = (double)chooser->plan.entries,
                 error = comparison_error(&chooser->comparison);

    course->first_error = course->first_error ? course->first_error : error;
    course->least_error = fmin(course->least_error, error);
    if (entries < fmax(4 * course->entries_then, FIRST_STOCK * (double)chooser->layout.mover_count))
        return 0;
    const double gain = course->error_then / course->least_error;
    const bool is_first = !course->entries_then;

    course->entries_then = entries;
    course->error_then = course->least_error;
    return is_first ? 0 : gain;
}

int chooser_steer(struct chooser *chooser, struct rankfs_error *error)
{
    struct course *course = &chooser->course;
    const double entries = (double)chooser->plan.entries, gain = take_stock(chooser);
    const double expected = forecast(chooser), tolerance = chooser->search.tolerance;
    const bool has_stalled = gain && gain < 2;
    struct last_terms last;
    bool changed = false;

    chooser->search.expected_calls = (uint64_t)fmin(expected * (double)chooser->slice_count, 1e18);
    last_terms_measure(&last, chooser->comparison.fit);
    /* The last terms cannot point to an error that is much larger than they are. */
    const bool is_unexplained = chooser->layout.mover_count > 1 &&
                                entries >= 2 * course->entries_at_lines &&
                                comparison_error(&chooser->comparison) > 10 * last.sum;
    const bool is_slow = has_stalled || (gain && gain * gain < course->least_error / tolerance);
    int status =
        is_slow || is_unexplained ? follow_lines(chooser, has_stalled, &changed, error) : 0;

    /* At a kink the error falls by a steady factor, however large the table is. */
    const double steps = log(course->least_error / tolerance / PASS_MARK) / log(fmax(gain, 1.01));
    const double needed =
        changed ? extent_entries(&chooser->layout, &chooser->extent) : entries * pow(4, steps);

    if (!status && is_rough(chooser) && (changed || gain ? needed : entries) > MOST_FOR_A_KINK)
        return roughness_explain(&chooser->rough, &chooser->layout, error);
    if (status || changed)
        return status;
    if (has_stalled && course->noise > tolerance / 50 && !chooser->extent.sparse)
        return give_up(chooser, error);
    if (gain)
        course->stalls = has_stalled ? course->stalls + 1 : 0;
    if (course->stalls == MOST_STALLS)
        return give_up(chooser, error);
    if (gain && entries > 1e4 && expected > HOPELESS * (double)chooser->calls->most)
        return chooser_refuse_size(chooser, expected, error);
    /* Part of the way there, so as not to overshoot. */
    const double growth = fmin(fmax(pow(expected / entries, 0.4), 1.04), 1.5);

    if (extent_grow(&chooser->extent, &chooser->layout, &last, chooser->search.kept,
                    growth * entries))
        return 0;
    status = follow_lines(chooser, true, &changed, error);
    return status || changed ? status : give_up(chooser, error);
}
