/* Prints the profile: each argument's influence, and what the theory of tapering makes of it. */
#include "fs/design/report_profile.h"

#include <math.h>

#include "fs/design/paragraph.h"
#include "rankfs_taper.h"

enum { BAR_LINES = 3, MOST_BARS = 24, MOST_LISTED = 8 };

/* Writes the first few numbers as " 0.4 0.12 ...", and returns `text`. */
static const char *list_numbers(char *text, const double *numbers, size_t count, bool whole)
{
    char *at = text;

    *at = '\0';
    for (size_t i = 0; i < MIN(count, MOST_LISTED); i++)
        at += sprintf(at, whole && numbers[i] < 1e6 ? " %.0f" : " %.2g", numbers[i]);
    if (count > MOST_LISTED)
        sprintf(at, "...");
    return text;
}

/* A bar chart. Each line of text shows one of four heights, by its choice of character. */
static void print_bars(const double *influence, size_t count, double most, FILE *out)
{
    for (int line = BAR_LINES - 1; line >= 0; line--) {
        fprintf(out, "%8.2g", most * (line + 1) / BAR_LINES);
        for (size_t i = 0; i < count; i++) {
            const double steps =
                most ? ceil(influence[i] / most * 4 * BAR_LINES - 0.05) - 4 * line : 0;
            const char mark = " _-=#"[(int)fmin(fmax(steps, 0), 4)];

            fprintf(out, " %c%c", mark, mark);
        }
        fputc('\n', out);
    }
    fputs("position", out);
    for (size_t i = 0; i < count; i++)
        fprintf(out, "%3zu", i + 1);
    fputc('\n', out);
}

void report_theory(const struct design *design, FILE *out)
{
    const struct profile *profile = &design->profile;
    const size_t width = design->sample.width;
    const double budget = design->wanted_error ? design->wanted_error
                                               : candidate_errors(design->outcome.chosen)->mean;
    double points[RANKFS_MAX_DEPTH], most = 0;
    struct rankfs_penalty penalty;
    char list[16 * (MOST_LISTED + 1)];

    for (size_t i = 0; i < width; i++)
        most = fmax(most, profile->influence[i]);
    print_bars(profile->influence, MIN(width, MOST_BARS), most, out);
    if (!isnan(profile->decay))
        paragraph(out, "Each position has about r = %.2f times the influence of the one before.",
                  profile->decay);

    paragraph(out, "\nWater-filling gives each position points in proportion to its influence, "
                   "which makes the smallest table that only rounds and does not interpolate.");
    if (rankfs_water_fill(profile->influence, width, budget, points, NULL) == 0)
        paragraph(out, "For an error of %.1e it needs this many points:%s", budget,
                  list_numbers(list, points, width, true));

    paragraph(out, "\nHalving gives each position half the points of the one before, whatever "
                   "their influence, and `halve_at` does that at the depths that you list.");
    if (rankfs_taper_penalty(profile->decay, 0.5, budget / most, &penalty, NULL) == 0)
        paragraph(out, "Where water-filling needs N entries, it would need N to the power %.2f.",
                  penalty.exact);
    else
        paragraph(out, "It suits influences that fall steadily, and these do not.");
}

void report_influence(const struct design *design, FILE *out)
{
    const struct profile *profile = &design->profile;
    const struct layout *row_layout = &design->sample.row_layout;
    char list[16 * (MOST_LISTED + 1)];

    paragraph(out, "Influence, or how far each argument moves the answer over its whole range:");
    for (size_t g = 0; g < design->group_count; g++) {
        const struct group *group = &row_layout->groups[g];

        if (design->groups[g].exact)
            continue;
        fprintf(out, "  %s:%s", group->name,
                list_numbers(list, profile->influence + group->first, group->depth, false));
        if (profile->coarse_error[g] > 0)
            fprintf(out, " (a coarse axis costs %.1e)", profile->coarse_error[g]);
        fputc('\n', out);
    }
}
