/* The report: the chosen grid first, then the others, and the theory only if it is asked for. */
#include "fs/design/report.h"

#include <math.h>
#include <stdarg.h>
#include <string.h>

#include "fs/human.h"
#include "lib/base/names.h"
#include "lib/design/outlook.h"
#include "lib/design/shape.h"
#include "rankfs_taper.h"

enum { WIDTH = 80, FEW_ROWS = 300, MOST_LISTED = 8 };

/* The function must be this many times slower than a lookup, or cache misses take back the gain. */
#define WORTHWHILE 1.25

/* As fprintf(), but it breaks long lines at blanks and ends the last line. */
static PRINTF_LIKE(2, 3) void paragraph(FILE *out, const char *format, ...)
{
    char text[1024], *line = text;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    while (strlen(line) > WIDTH) {
        char *blank = memrchr(line, ' ', WIDTH + 1);

        if (!blank)
            break;
        *blank = '\n';
        line = blank + 1;
    }
    fprintf(out, "%s\n", text);
}

static void print_groups(const struct design *design, FILE *out)
{
    const struct shape *shape = &design->outcome.chosen->shape;

    for (size_t g = 0; g < design->group_count; g++) {
        const struct design_group *group = &design->groups[g];
        const size_t depth = group == last_design_group(design) ? shape->depth - group->first
                                                                : group->described.depth;

        fprintf(out, "  %s: %u columns at depth %zu%s\n", group->described.name, shape->columns[g],
                depth, group->exact ? ", exact, and left as it was" : "");
    }
}

static void print_choice(const struct design *design, FILE *out)
{
    const struct candidate *chosen = design->outcome.chosen;
    const struct errors *errors = candidate_errors(chosen);
    const double entries = shape_entries(design, &chosen->shape);
    const size_t workers = oracle_workers(&design->oracle);

    if (design->groups->described.name != design->grid.name) {
        paragraph(out,
                  "The best grid has method = %s, and these groups:", method_names[chosen->method]);
        print_groups(design, out);
    } else {
        paragraph(out, "The best grid has %u columns at depth %zu, with method = %s.",
                  chosen->shape.columns[0], chosen->shape.depth, method_names[chosen->method]);
    }
    if (chosen->shape.sparse)
        paragraph(out, "It has sparse = yes.");
    paragraph(out, "Its %s entries take %s, and about %s to build with %zu worker%s.",
              count_text((uint64_t)entries).text, size_text(chosen->bytes).text,
              duration_text(entries * design->timing.entry / (double)workers).text, workers,
              workers > 1 ? "s" : "");
    paragraph(out, "On %s row%s %s: mean error %.2e +- %.0e, largest %.1e.",
              count_text(errors->rows).text, errors->rows > 1 ? "s" : "",
              chosen->held_back.rows ? "held back" : "searched", errors->mean,
              errors->standard_error, errors->largest);
}

/* Whether the list makes a smaller grid look as if it should have been chosen. */
static bool looks_better(const struct design *design, const struct candidate *smaller)
{
    const double mean = candidate_errors(smaller)->mean;

    return design->wanted_error ? mean <= design->wanted_error
                                : mean <= candidate_errors(design->outcome.chosen)->mean;
}

/* What the list says beside a grid. */
static const char *list_remark(const struct design *design, const struct candidate *candidate)
{
    if (candidate == design->outcome.chosen)
        return "the best";
    if (candidate->bytes >= design->outcome.chosen->bytes)
        return "larger";
    if (!design->wanted_error)
        return looks_better(design, candidate) ? "less accurate in the search" : "less accurate";
    return looks_better(design, candidate) ? "not safely within --error" : "misses --error";
}

/* Of the smaller grids in the list, the one that the user is likeliest to wonder about. */
static void print_runner_up(const struct design *design, FILE *out)
{
    const struct outcome *outcome = &design->outcome;
    const struct candidate *rival = NULL;

    for (size_t i = 0; outcome->listed[i]->bytes < outcome->chosen->bytes; i++)
        if (!rival || !looks_better(design, rival))
            rival = outcome->listed[i];
    if (!rival)
        return;

    const struct errors *searched = search_errors(rival);
    const struct short_text size = size_text(rival->bytes);
    if (!looks_better(design, rival))
        paragraph(out, "The grid of %s was passed over: its error, %.2e, is %s.", size.text,
                  candidate_errors(rival)->mean, design->wanted_error ? "above --error" : "larger");
    else if (design->wanted_error)
        paragraph(out,
                  "The grid of %s was passed over, because it may miss --error on new rows: on "
                  "the %s rows searched, its error was %.2e +- %.0e.",
                  size.text, count_text(searched->rows).text, searched->mean,
                  searched->standard_error);
    else
        paragraph(out,
                  "The grid of %s was passed over, because the rows searched decide, and on those "
                  "its error was %.2e against %.2e.",
                  size.text, searched->mean, search_errors(outcome->chosen)->mean);
}

static void print_whether_it_pays(const struct design *design, FILE *out)
{
    const struct timing *timing = &design->timing;
    const double build = shape_entries(design, &design->outcome.chosen->shape) * timing->entry;

    if (timing->function < WORTHWHILE * timing->lookup)
        paragraph(out, "A table will never pay for itself here: call the function instead.");
    else
        paragraph(out, "A table pays for itself after %s queries%s.",
                  amount_text(ceil(build / (timing->function - timing->lookup))).text,
                  timing->batch_function < WORTHWHILE * timing->batch_lookup
                      ? " made singly, but not in batches"
                      : "");
    paragraph(out, "The function takes %s and a lookup %s; in batches, %s and %s.",
              duration_text(timing->function).text, duration_text(timing->lookup).text,
              duration_text(timing->batch_function).text, duration_text(timing->batch_lookup).text);
}

const char *report_budget_cure(const struct design *design)
{
    if (oracle_interrupted(&design->oracle))
        return "Let it run for longer";
    if (design->seconds && (design->round_calls < design->oracle.total_budget.calls ||
                            seconds_now() > design->search_deadline))
        return "Raise the budget with --seconds";
    return "Raise the budget with --calls";
}

const char *report_rows_cure(const struct design *design)
{
    const bool has_more = design->outcome.rows + design->sample.dropped < design->sample.read;

    return has_more ? report_budget_cure(design) : "Give --sample more rows";
}

static void print_warnings(const struct design *design, FILE *out)
{
    const struct sample *sample = &design->sample;
    const struct outcome *outcome = &design->outcome;
    const bool hopeless = outcome_is_hopeless(design, outcome);

    if (outcome->rows < FEW_ROWS && hopeless)
        paragraph(out, "Warning: with only %zu rows, these figures are rough.", outcome->rows);
    else if (outcome->rows < FEW_ROWS)
        paragraph(out, "Warning: %zu rows are too few to trust these figures. %s.", outcome->rows,
                  report_rows_cure(design));
    else if (outcome->cut_short && !hopeless)
        paragraph(out, "The search stopped after %s calls. %s to try more grids.",
                  count_text(design->oracle.calls).text, report_budget_cure(design));
    if (sample->dropped)
        paragraph(out, "Warning: %zu rows have no finite value, and were left out.",
                  sample->dropped);
    if (sample->cut)
        paragraph(out,
                  "Warning: %s rows have more than the %zu arguments that the function takes, and "
                  "the errors leave out what cutting them costs. If it takes more, set `longest`.",
                  count_text(sample->cut).text, design->longest);
    for (size_t i = 0; i < design->oracle.findings.count; i++)
        paragraph(out, "Warning: %s.", design->oracle.findings.notices[i]);
    if (design->lead_remark)
        paragraph(out, "%s", design->lead_remark);
    if (design->depth_remark)
        paragraph(out, "%s", design->depth_remark);
}

/* Each group's columns, as in "12x4x7". */
static struct short_text columns_text(const struct design *design, const struct shape *shape)
{
    struct short_text out = {{0}};
    size_t used = 0, g = 0;

    for (; g < design->group_count && used < sizeof out.text - sizeof "x65535..."; g++)
        used += sprintf(out.text + used, g ? "x%u" : "%u", shape->columns[g]);
    if (g < design->group_count)
        memcpy(out.text + used, "...", sizeof "...");
    return out;
}

static void print_list(const struct design *design, FILE *out)
{
    const struct outcome *outcome = &design->outcome;
    bool marked = false;

    fputs("\n      size      columns  depth  method     mean error\n", out);
    for (size_t i = 0; i < outcome->listed_count; i++) {
        const struct candidate *candidate = outcome->listed[i];
        const bool chosen = candidate == outcome->chosen, rough = !candidate->held_back.rows;

        fprintf(out, "%c%9s %12s %6zu  %-10s %10.2e%c %s\n", chosen ? '*' : ' ',
                size_text(candidate->bytes).text, columns_text(design, &candidate->shape).text,
                candidate->shape.depth,
                candidate->shape.halving.first ? "halved"
                : candidate->shape.sparse      ? "sparse"
                                               : method_names[candidate->method],
                candidate_errors(candidate)->mean, rough ? '~' : ' ',
                list_remark(design, candidate));
        marked |= rough;
    }
    if (marked)
        paragraph(out, "~ is on rows that the search has seen, so it may be too low.");
    fputc('\n', out);
}

static void print_causes_of_error(const struct design *design, FILE *out)
{
    const struct outcome *outcome = &design->outcome;
    const double bias = candidate_errors(outcome->chosen)->bias;

    if (outcome->cut_error > 0)
        paragraph(out, "Cutting rows to depth %zu costs %.1e, and the gaps between points %.1e.",
                  outcome->chosen->shape.depth, outcome->cut_error, outcome->axis_error);
    if (bias != 0)
        paragraph(out, "On average the table is too %s by %.1e.", bias < 0 ? "low" : "high",
                  fabs(bias));
}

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

/* What --explain adds. */
static void print_theory(const struct design *design, FILE *out)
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

static void print_influence(const struct design *design, FILE *out)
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

void report_print(const struct design *design, FILE *out)
{
    print_choice(design, out);
    print_runner_up(design, out);
    print_whether_it_pays(design, out);
    print_warnings(design, out);
    print_list(design, out);
    print_causes_of_error(design, out);
    if (design->grid.method == RANKFS_ONGRID)
        return;
    if (design->profile.rows)
        print_influence(design, out);
    if (design->explain && design->profile.rows)
        print_theory(design, out);
    else if (design->explain)
        paragraph(out, "There were too few calls to measure what --explain shows. %s.",
                  report_budget_cure(design));
}
