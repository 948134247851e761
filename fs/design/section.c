#include "fs/design/section.h"

#include <string.h>

#include "fs/design/candidate.h"
#include "fs/human.h"
#include "lib/base/file.h"
#include "lib/base/names.h"
#include "lib/base/number.h"

enum { LINE = 90 };

static const char *const grid_keys[] = {"method", "longest", NULL};
static const char *const axis_keys[] = {"columns",  "depth", "range", "spacing", "points",
                                        "halve_at", "lead",  "tail",  NULL};

/* A store that exists holds the old grid, and would be refused. */
static bool names_old_store(const struct design *design, const struct setting *setting)
{
    if (strcmp(setting->key, "store") != 0 || strcmp(design->grid.store, "none") == 0)
        return false;
    AUTO_FREE char *path = path_resolve(design->grid.directory, design->grid.store);
    return path && access(path, F_OK) == 0;
}

static void print_setting(const struct setting *setting, FILE *out)
{
    fprintf(out, "%-8s = %s%s%s\n", setting->key, setting_quote(setting), setting->value,
            setting_quote(setting));
}

/* What the section says of the function, the answers and the store. */
static void print_unchanged(const struct design *design, FILE *out)
{
    const struct section *section = design->section;

    for (const struct setting *setting = section->settings;
         setting < section->settings + section->count; setting++)
        if (names_old_store(design, setting))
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

static void print_axis(const struct rankfs_group *group, FILE *out)
{
    fprintf(out, "lead     = %s\ntail     = %s\ndepth    = %zu\n", lead_names[group->lead],
            tail_names[group->tail], group->depth);
    for (size_t h = 0; h < group->halvings; h++)
        fprintf(out, "%s %zu%s", h ? "" : "halve_at =", group->halve_at[h],
                h + 1 < group->halvings ? "" : "\n");
    print_points(group, out);
}

/* In a plain grid the group's keys are in the grid's own section. */
static void print_group(const struct design *design, const struct layout *layout, size_t g,
                        FILE *out)
{
    const bool named = design->section->grid.group_count, exact = design->parts[g].exact;
    const struct section *section = named ? &design->section->groups[g] : design->section;

    if (named)
        fprintf(out, "\n[%s/%s]\n", design->grid.name, section->grid.name);
    for (size_t i = 0; i < section->count; i++)
        if (names_find(axis_keys, section->settings[i].key) >= 0 ? exact : named)
            print_setting(&section->settings[i], out);
    if (!exact)
        print_axis(&layout->described[g], out);
    else if (!named && !section_find(section, "depth"))
        fprintf(out, "depth    = %zu\n", layout->described[g].depth);
}

int section_print(const struct design *design, FILE *out, struct rankfs_error *error)
{
    const struct candidate *chosen = design->outcome.chosen;
    struct layout layout;
    int status = candidate_layout(design, chosen, &layout, error);

    if (!status) {
        fprintf(out, "[%s]\n# %s, with a mean error of %.2e on rows like the sample's.\n",
                design->grid.name, size_text(chosen->bytes).text, candidate_errors(chosen)->mean);
        print_unchanged(design, out);
        fprintf(out, "method   = %s\n", method_names[chosen->method]);
        /* Without this, `exact` would cut a row as the table does, and hide what that costs. */
        if (design->longest > chosen->shape.depth)
            fprintf(out, "longest  = %zu\n", design->longest);
        for (size_t g = 0; g < design->part_count; g++)
            print_group(design, &layout, g, out);
    }
    layout_free(&layout);
    return status;
}
