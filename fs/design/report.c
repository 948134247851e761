/* The report, which keeps to 24 lines of 80 columns. */
#include <math.h>

#include "fs/design/design.h"
#include "fs/human.h"
#include "lib/base/names.h"
#include "lib/base/type.h"
#include "rankfs_taper.h"

enum { BAR_LINES = 3, MOST_BARS = 24, FEW_ROWS = 300 };

/* Below this ratio the gain is within what the table's cache misses take back. */
#define WORTHWHILE 1.25

static double entries_of(const struct design *design, const struct candidate *candidate)
{
    return candidate->bytes / (double)(design->grid.outputs * type_size(design->grid.type));
}

static void print_verdict(const struct design *design, FILE *out)
{
    const struct timing *timing = &design->timing;
    const double build = entries_of(design, design->chosen) * timing->entry;

    if (timing->function < WORTHWHILE * timing->lookup)
        fputs("A table will never pay for itself here: call the function instead.\n", out);
    else
        fprintf(out, "A table pays for itself after %s queries%s.\n",
                amount_text(ceil(build / (timing->function - timing->lookup))).text,
                timing->batch_function < WORTHWHILE * timing->batch_lookup
                    ? " made singly, but not in batches"
                    : "");
    fprintf(out, "The function takes %s and a lookup %s; in batches, %s and %s.\n",
            duration_text(timing->function).text, duration_text(timing->lookup).text,
            duration_text(timing->batch_function).text, duration_text(timing->batch_lookup).text);
}

static void print_warnings(const struct design *design, FILE *out)
{
    const struct sample *sample = &design->sample;

    if (sample->count < FEW_ROWS)
        fprintf(out, "Warning: %zu rows are too few to trust these figures. %s.\n", sample->count,
                sample->read < FEW_ROWS ? "Use thousands" : "Raise the budget");
    if (sample->dropped)
        fprintf(out, "Warning: %zu rows have no finite value, and were left out.\n",
                sample->dropped);
    if (design->remark)
        fprintf(out, "%s\n", design->remark);
}

/* Each line of a bar is worth four steps. */
static void print_influence(const struct design *design, size_t shown, FILE *out)
{
    const double *influence = design->profile.influence;
    double most = 0;

    for (size_t i = 0; i < shown; i++)
        most = fmax(most, influence[i]);
    fputs("Influence of each position", out);
    if (!isnan(design->profile.decay))
        fprintf(out, ", with decay ratio r = %.2f", design->profile.decay);
    fputs(":\n", out);
    for (int line = BAR_LINES - 1; line >= 0; line--) {
        fprintf(out, "%8.2g", most * (line + 1) / BAR_LINES);
        for (size_t i = 0; i < shown; i++) {
            const double steps =
                most ? ceil(influence[i] / most * 4 * BAR_LINES - 0.05) - 4 * line : 0;
            const char mark = " _-=#"[(int)fmin(fmax(steps, 0), 4)];

            fprintf(out, " %c%c", mark, mark);
        }
        fputc('\n', out);
    }
    fputs("position", out);
    for (size_t i = 0; i < shown; i++)
        fprintf(out, "%3zu", i + 1);
    fputc('\n', out);
}

/*
 * The model is of rounding to the nearest point, which is why it asks for more than `linear`
 * needs.
 */
static void print_taper(const struct design *design, size_t shown, FILE *out)
{
    const struct profile *profile = &design->profile;
    const double budget =
        design->wanted_error ? design->wanted_error : design->chosen->held_back.mean;
    double points[RANKFS_MAX_DEPTH], most = 0;
    struct rankfs_penalty penalty;

    if (rankfs_water_fill(profile->influence, design->sample.width, budget, points, NULL))
        return;
    int used = fprintf(out, "Water-filling, in points to round to:");
    for (size_t i = 0; i < shown; i++) {
        most = fmax(most, profile->influence[i]);
        if (used < 68)
            used += fprintf(out, points[i] < 1e6 ? " %.0f" : " %.0e", points[i]);
    }
    fputs(used < 68 ? "\n" : " ...\n", out);
    if (rankfs_taper_penalty(profile->decay, 0.5, budget / most, &penalty, NULL) == 0)
        fprintf(out, "Halving at each depth would make ln(size) %.2f times what s = r does.\n",
                penalty.exact);
    else
        fputs("The cost of halving against s = r is not defined for these influences.\n", out);
}

static void print_frontier(const struct design *design, FILE *out)
{
    struct candidate *frontier[FRONTIER_SHOWN + 1];
    const size_t count = search_frontier(design, frontier, FRONTIER_SHOWN);

    fputs("      size  columns  depth  method     mean error\n", out);
    for (size_t i = 0; i < count; i++) {
        const struct candidate *candidate = frontier[i];
        const bool judged = candidate->held_back.rows;

        fprintf(out, "%c%9s %8zu %6zu  %-10s %10.2e%s%s\n", candidate == design->chosen ? '*' : ' ',
                size_text(candidate->bytes).text, candidate->shape.columns, candidate->shape.depth,
                method_names[candidate_method(design, candidate)],
                judged ? candidate->held_back.mean : candidate->error,
                candidate->shape.halving.first ? "  halved" : "",
                judged ? "" : "  (on searched rows)");
    }
}

static void print_choice(const struct design *design, FILE *out)
{
    const struct errors *errors = &design->chosen->held_back;
    const size_t workers = design->oracle.function.fan_out;

    fprintf(out, "* On %s rows held back: mean error %.2e +- %.0e, largest %.1e.\n",
            count_text(errors->rows).text, errors->mean, errors->standard_error, errors->largest);
    fprintf(out, "  Cutting the vector costs %.1e and the axis %.1e; the bias is %+.1e.\n",
            design->cut_error, design->axis_error, errors->bias);
    fprintf(
        out, "  It builds in %s on %zu core%s. The search made %s calls%s.\n",
        duration_text(entries_of(design, design->chosen) * design->timing.entry / (double)workers)
            .text,
        workers, workers > 1 ? "s" : "", count_text(design->oracle.calls).text,
        design->cut_short ? ", all its budget" : "");
}

void report_print(const struct design *design, FILE *out)
{
    const size_t shown = MIN(design->sample.width, MOST_BARS);

    print_verdict(design, out);
    print_warnings(design, out);
    print_influence(design, shown, out);
    print_taper(design, shown, out);
    print_frontier(design, out);
    print_choice(design, out);
}
