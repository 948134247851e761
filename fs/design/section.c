/* The chosen grid as a section of a configuration. */
#include <string.h>

#include "fs/design/design.h"
#include "fs/human.h"
#include "lib/base/file.h"
#include "lib/base/names.h"
#include "lib/base/number.h"

enum { LINE = 90 };

static const char *const replaced[] = {"columns",  "depth",  "range", "spacing", "points",
                                       "halve_at", "method", "lead",  "tail",    NULL};

/* A store that exists holds the old grid, and would be refused. */
static bool names_old_store(const struct design *design, const struct setting *setting)
{
    if (strcmp(setting->key, "store") != 0 || strcmp(design->grid.store, "none") == 0)
        return false;
    AUTO_FREE char *path = path_resolve(design->grid.directory, design->grid.store);
    return path && access(path, F_OK) == 0;
}

static void print_kept(const struct design *design, FILE *out)
{
    const struct section *section = design->section;

    for (const struct setting *setting = section->settings;
         setting < section->settings + section->count; setting++)
        if (names_old_store(design, setting))
            fprintf(out, "# store %s is the old grid's, so this one's goes in the cache.\n",
                    setting->value);
        else if (names_find(replaced, setting->key) < 0)
            fprintf(out, "%-8s = %s%s%s\n", setting->key, setting_quote(setting), setting->value,
                    setting_quote(setting));
}

static void print_points(const struct axis *axis, FILE *out)
{
    int used = fprintf(out, "points   =");

    for (size_t v = 0; v < axis->columns; v++) {
        if (used > LINE)
            used = fprintf(out, "\n          ");
        used += fprintf(out, " %s", number_text(axis->points[v]).text);
    }
    fputc('\n', out);
}

int section_print(const struct design *design, FILE *out, struct rankfs_error *error)
{
    const struct candidate *chosen = design->outcome.chosen;
    size_t halve_at[RANKFS_MAX_DEPTH];
    const size_t halvings = shape_halvings(chosen->shape, halve_at);
    struct layout layout;
    int status = candidate_layout(design, chosen, &layout, error);

    if (!status) {
        fprintf(out, "[%s]\n# %s, with a mean error of %.2e on rows like the sample's.\n",
                design->grid.name, size_text(chosen->bytes).text, candidate_errors(chosen)->mean);
        print_kept(design, out);
        fprintf(out, "lead     = %s\ntail     = %s\ndepth    = %zu\nmethod   = %s\n",
                lead_names[layout.groups->lead], tail_names[layout.groups->tail],
                chosen->shape.depth, method_names[candidate_method(design, chosen)]);
        for (size_t h = 0; h < halvings; h++)
            fprintf(out, "%s %zu%s", h ? "" : "halve_at =", halve_at[h],
                    h + 1 < halvings ? "" : "\n");
        print_points(&layout.groups->axis, out);
    }
    layout_free(&layout);
    return status;
}
