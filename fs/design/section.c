/* Prints the new section: the settings that design chose, and the rest as the user wrote them. */
#include "fs/design/section.h"

#include <string.h>

#include "fs/human.h"
#include "lib/base/file.h"
#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/design/knots.h"

enum { LINE = 90 };

/* The settings that design writes itself, for the whole grid and for each group's axis. */
static const char *const grid_keys[] = {"method", "longest", "tolerance", "sparse", NULL};
static const char *const axis_keys[] = {"columns",  "depth", "range", "spacing", "points",
                                        "halve_at", "lead",  "tail",  NULL};

bool section_has_old_store(const struct section *section)
{
    if (!section->grid.store || strcmp(section->grid.store, "none") == 0)
        return false;
    AUTO_FREE char *path = path_resolve(section->grid.directory, section->grid.store);
    return path && access(path, F_OK) == 0;
}

static void print_setting(const struct setting *setting, FILE *out)
{
    fprintf(out, "%-8s = %s%s%s\n", setting->key, setting_quote(setting), setting->value,
            setting_quote(setting));
}

/* What the section says of the function, the answers and the store. */
static void print_unchanged(const struct section *section, FILE *out)
{
    for (const struct setting *setting = section->settings;
         setting < section->settings + section->count; setting++)
        if (strcmp(setting->key, "store") == 0 && section_has_old_store(section))
            fprintf(out, "# store %s is the old grid's, so this one's goes in the cache.\n",
                    setting->value);
        else if (names_find(grid_keys, setting->key) < 0 && names_find(axis_keys, setting->key) < 0)
            print_setting(setting, out);
}

static void print_points(const struct rankfs_group *group, FILE *out)
{
    int used = fprintf(out, "points   =");

    for (size_t v = 0; v < group->columns; v++) {
        if (used > LINE)
            used = fprintf(out, "\n          ");
        used += fprintf(out, " %s", number_text(group->points[v]).text);
    }
    fputc('\n', out);
}

/* Under a smooth method the points follow from their number. */
static void print_spacing(const struct rankfs_group *group, enum rankfs_method method, FILE *out)
{
    fprintf(out, "range    = %s %s\nspacing  = %s\ncolumns  = %zu\n",
            number_text(group->range[0]).text, number_text(group->range[1]).text,
            method == RANKFS_CHEBYSHEV ? "chebyshev" : "uniform", group->columns);
}

static void print_axis(const struct rankfs_group *group, enum rankfs_method method, FILE *out)
{
    fprintf(out, "lead     = %s\ntail     = %s\ndepth    = %zu\n", lead_names[group->lead],
            tail_names[group->tail], group->depth);
    if (group->halvings) {
        fputs("halve_at =", out);
        for (size_t h = 0; h < group->halvings; h++)
            fprintf(out, " %zu", group->halve_at[h]);
        fputc('\n', out);
    }
    if (method_is_smooth(method))
        print_spacing(group, method, out);
    else
        print_points(group, out);
}

/* In a plain grid the group's keys are in the grid's own section. */
static void print_group(const struct section *whole, const struct layout *layout, size_t g,
                        bool exact, FILE *out)
{
    const bool named = whole->group_count;
    const struct section *section = named ? &whole->groups[g] : whole;

    if (named)
        fprintf(out, "\n[%s/%s]\n", whole->grid.name, section->grid.name);
    for (size_t i = 0; i < section->count; i++) {
        const bool is_of_axis = names_find(axis_keys, section->settings[i].key) >= 0;

        /* For a plain grid, print_unchanged() has printed all but the axis. */
        if (is_of_axis ? exact : named)
            print_setting(&section->settings[i], out);
    }
    if (!exact)
        print_axis(&layout->described[g], layout->method, out);
    else if (!named && !section_find(section, "depth"))
        fprintf(out, "depth    = %zu\n", layout->described[g].depth);
}

/* All that follows the opening comment. `design` is NULL if the grid was chosen for a tolerance. */
static void print_settings(const struct section *section, const struct layout *layout,
                           const struct design *design, double tolerance, size_t longest, FILE *out)
{
    print_unchanged(section, out);
    fprintf(out, "method   = %s\n", method_names[layout->method]);
    if (tolerance)
        fprintf(out, "tolerance = %s\n", number_text(tolerance).text);
    if (layout->index.sparse)
        fputs("sparse   = yes\n", out);
    if (longest)
        fprintf(out, "longest  = %zu\n", longest);
    for (size_t g = 0; g < layout->group_count; g++)
        print_group(section, layout, g,
                    design ? design->groups[g].exact : layout->groups[g].on_grid, out);
}

int section_print(const struct design *design, const struct section *section, FILE *out,
                  struct rankfs_error *error)
{
    const struct candidate *chosen = design->outcome.chosen;
    /* Without this, `exact` would cut a row as the table does, and hide what that costs. */
    const size_t longest = design->longest > chosen->shape.depth ? design->longest : 0;
    struct layout layout;
    const int status = candidate_layout(design, chosen, &layout, error);

    if (!status) {
        fprintf(out, "[%s]\n# %s, with a mean error of %.2e on rows like the sample's.\n",
                design->grid.name, size_text(chosen->bytes).text, candidate_errors(chosen)->mean);
        print_settings(section, &layout, design, design->grid.tolerance, longest, out);
    }
    layout_free(&layout);
    return status;
}

void section_print_for_tolerance(const struct section *section, const struct layout *layout,
                                 const struct rankfs_column_search *search, FILE *out)
{
    fprintf(out, "[%s]\n# %s entries, with a largest error of %.1e where it was checked.\n",
            section->grid.name, count_text(layout->index.entries).text, search->largest_error);
    print_settings(section, layout, NULL, search->tolerance, section->grid.longest, out);
}
