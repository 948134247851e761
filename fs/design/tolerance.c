/* The library chooses the columns. This file opens the function for it, and prints the result. */
#include "fs/design/tolerance.h"

#include <string.h>

#include "fs/cli.h"
#include "fs/design/section.h"
#include "fs/human.h"
#include "fs/progress.h"
#include "lib/design/assumptions.h"
#include "lib/table/open.h"

/* If the group lists its points, the first and the last become its range. */
static void replace_axis(struct rankfs_group *group, size_t columns)
{
    if (group->points) {
        group->range[0] = group->points[0];
        group->range[1] = group->points[group->columns - 1];
    }
    group->points = NULL;
    group->power = 0;
    group->halvings = 0;
    group->spacing = RANKFS_SPACING_CHEBYSHEV;
    group->columns = columns;
}

/*
 * Opens the section's grid under `chebyshev`. If `columns` is NULL, each axis gets two. That is
 * enough to open the function, and a store in the cache that keeps the search's calls.
 */
static struct rankfs_table *open_draft(const struct config *config, const struct section *section,
                                       const struct rankfs_column_search *search,
                                       const size_t *columns, const char *store, unsigned flags,
                                       struct rankfs_error *error)
{
    struct rankfs_grid grid = section->grid;
    struct rankfs_group groups[RANKFS_MAX_DEPTH];
    const char *culprit;

    for (size_t g = 0; g < grid.group_count; g++) {
        groups[g] = section->grid.groups[g];
        if (groups[g].method != RANKFS_ONGRID && !groups[g].repeats && !groups[g].has_sum)
            replace_axis(&groups[g], columns ? columns[g] : 2);
    }
    grid.groups = groups;
    grid.method = RANKFS_CHEBYSHEV;
    grid.tolerance = search->tolerance;
    grid.sparse = columns && search->sparse;
    grid.store = store;
    grid.preload = grid.tries_order = 0;

    struct rankfs_table *table = table_open(&grid, flags, &culprit, error);
    if (!table)
        config_blame(config, section, culprit, error);
    else if (!columns && table->store)
        store_add_line(table->store, STORE_USERS, config->real_path);

    return table;
}

struct monitor {
    struct rankfs_table *table;
    const struct rankfs_column_search *search;
    const atomic_bool *interrupted;
    struct progress progress;
};

static void hear_of_calls(void *context, uint64_t calls)
{
    struct monitor *monitor = context;

    if (monitor->search->expected_calls)
        snprintf(monitor->progress.note, sizeof monitor->progress.note,
                 "  error %.1g, about %.2g calls in all", monitor->search->largest_error,
                 (double)monitor->search->expected_calls);
    progress_update(&monitor->progress, calls);
    if (*monitor->interrupted)
        rankfs_interrupt(monitor->table, true);
}

static void print_report(const struct rankfs_table *chosen,
                         const struct rankfs_column_search *search)
{
    const struct layout *layout = &chosen->layout;

    fprintf(stderr, "With method = chebyshev%s, %s entries (%s) meet the tolerance:\n",
            layout->index.sparse ? " and sparse = yes" : "", count_text(chosen->shape.entries).text,
            size_text((double)table_bytes(chosen)).text);
    for (size_t g = 0; g < layout->group_count; g++)
        fprintf(stderr, "  %s: %zu columns%s\n", layout->groups[g].name,
                layout->groups[g].axis.columns,
                layout->groups[g].on_grid ? ", exact, and left as it was" : "");
    fprintf(stderr,
            "On %s rows that are not points, the largest %serror is %.1e. That took %s calls.\n",
            count_text(search->rows).text, layout->log_values ? "relative " : "",
            search->largest_error, count_text(search->calls).text);
    if (search->sampled)
        fputs("Only some keys of the exact arguments were tried. The rest are checked at first "
              "use.\n",
              stderr);
    if (layout->restore && layout->groups->lead == RANKFS_LEAD_DIVIDE && !layout->log_values)
        fputs("Warning: `restore` multiplies that error by the leading argument.\n", stderr);
}

/* Warns of each assumption that the function breaks. Returns whether it broke any. */
static bool print_findings(struct rankfs_table *table)
{
    struct broken_assumptions found = {0};

    check_assumptions(&table->function, &table->layout, &found);
    for (size_t i = 0; i < found.count; i++)
        fprintf(stderr, "Warning: %s.\n", found.notices[i]);
    return found.count > 0;
}

/* Sorting the arguments of a function that heeds their order makes a kink where two are equal. */
static int explain_roughness(struct rankfs_table *table, const struct rankfs_column_search *search,
                             const char *cause)
{
    const double tolerance = search->tolerance;

    if (print_findings(table))
        return cli_fail(
            "no polynomial is within %g. See to the warning first, since it may be why %s",
            tolerance, cause);
    return cli_fail("no polynomial is within %g: %s%s", tolerance, cause,
                    search->suits_cubic
                        ? ". --tolerance designs only for `chebyshev`, so in its place give "
                          "--sample FILE --error E --method cubic"
                        : "");
}

int tolerance_design(const struct config *config, const struct section *section,
                     struct rankfs_column_search search)
{
    struct rankfs_error error;
    size_t columns[RANKFS_MAX_DEPTH];
    const char *named = section_has_old_store(section) ? NULL : section->grid.store;
    const char *kept = named && strcmp(named, "none") == 0 ? named : NULL;
    AUTO_TABLE struct rankfs_table *table =
        open_draft(config, section, &search, NULL, kept, 0, &error);

    if (!table)
        return cli_report(&error);
    struct monitor monitor = {table, &search, .interrupted = cli_catch_signals()};
    search.sparse = section->grid.sparse || !section_find(section, "sparse");
    search.report = hear_of_calls;
    search.context = &monitor;
    progress_start(&monitor.progress, "designing", "calls", 0);
    const int status =
        rankfs_choose_columns(table, &search, columns, table->shape.group_count, &error);
    progress_end(&monitor.progress);
    if (status == -EINTR)
        return cli_fail("interrupted, before any grid was found to meet the tolerance%s",
                        table->store ? ". The calls are kept, so run it again to go on" : "");
    if (status == -E2BIG) {
        print_findings(table);
        return cli_fail("%s. Raise --calls or --tolerance", error.message);
    }
    if (status == -ERANGE)
        return explain_roughness(table, &search, error.message);
    if (status)
        return cli_report(&error);

    /* The section is printed before its store is made, or that would pass for the old grid's. */
    AUTO_TABLE struct rankfs_table *shown = open_draft(config, section, &search, columns, "none",
                                                       TABLE_NO_STORE | RANKFS_NO_COMPUTE, &error);
    if (!shown)
        return cli_report(&error);
    print_report(shown, &search);
    print_findings(table);
    section_print_for_tolerance(section, &shown->layout, &search, stdout);

    AUTO_TABLE struct rankfs_table *chosen =
        open_draft(config, section, &search, columns, named, 0, &error);
    return !chosen || rankfs_take_calls(chosen, table, &error) ? cli_report(&error) : EXIT_SUCCESS;
}
