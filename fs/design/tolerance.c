/* The library chooses the columns. This file opens the function for it, and prints the result. */
#include "fs/design/tolerance.h"

#include <string.h>

#include "fs/cli.h"
#include "fs/design/section.h"
#include "fs/human.h"
#include "fs/progress.h"
#include "lib/design/assumptions.h"
#include "lib/table/open.h"

/* The section's grid under `chebyshev`, with Chebyshev points for each interpolated group. */
struct draft {
    struct rankfs_grid grid;
    struct rankfs_group groups[RANKFS_MAX_DEPTH];
};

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

/* If `columns` is NULL, each axis gets two, which is enough to open the function. */
static struct rankfs_table *open_draft(const struct config *config, const struct section *section,
                                       const size_t *columns, struct rankfs_error *error)
{
    AUTO_FREE struct draft *draft = calloc(1, sizeof *draft);
    const char *culprit;

    if (!draft) {
        error_set(error, ENOMEM, "out of memory");
        return NULL;
    }
    struct rankfs_grid *grid = &draft->grid;
    *grid = section->grid;
    for (size_t g = 0; g < grid->group_count; g++) {
        struct rankfs_group *group = &draft->groups[g];

        *group = section->grid.groups[g];
        if (group->method != RANKFS_ONGRID && !group->repeats && !group->has_sum)
            replace_axis(group, columns ? columns[g] : 2);
        grid->groups = draft->groups;
    }
    grid->method = RANKFS_CHEBYSHEV;
    grid->store = "none";

    const unsigned flags = TABLE_NO_STORE | (columns ? RANKFS_NO_COMPUTE : 0);
    struct rankfs_table *table = table_open(grid, flags, &culprit, error);
    if (!table)
        config_blame(config, section, culprit, error);
    return table;
}

struct monitor {
    struct rankfs_table *table;
    const atomic_bool *interrupted;
    struct progress progress;
};

static void hear_of_calls(void *context, uint64_t calls)
{
    struct monitor *monitor = context;

    progress_update(&monitor->progress, calls);
    if (*monitor->interrupted)
        rankfs_interrupt(monitor->table, true);
}

static void print_report(const struct rankfs_table *chosen,
                         const struct rankfs_column_search *search)
{
    const struct layout *layout = &chosen->layout;

    fprintf(stderr, "With method = chebyshev, %s entries (%s) meet the tolerance:\n",
            count_text(chosen->shape.entries).text, size_text((double)table_bytes(chosen)).text);
    for (size_t g = 0; g < layout->group_count; g++)
        fprintf(stderr, "  %s: %zu columns%s\n", layout->groups[g].name,
                layout->groups[g].axis.columns,
                layout->groups[g].on_grid ? ", exact, and left as it was" : "");
    fprintf(stderr, "On %s random rows the largest %serror is %.1e. That took %s calls.\n",
            count_text(search->rows).text, layout->log_values ? "relative " : "",
            search->largest_error, count_text(search->calls).text);
    if (search->sampled)
        fputs("Warning: the exact arguments have many keys, and only some were tried.\n", stderr);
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
static int explain_roughness(struct rankfs_table *table, double tolerance, const char *cause)
{
    if (print_findings(table))
        return cli_fail(
            "no polynomial is within %g. See to the warning first, since it may be why %s",
            tolerance, cause);
    const bool advises_cubic = strstr(cause, "`method = cubic`") != NULL;
    return cli_fail("no polynomial is within %g: %s%s", tolerance, cause,
                    advises_cubic
                        ? ". --tolerance designs only for `chebyshev`, so in its place give "
                          "--sample FILE --error E --method cubic"
                        : "");
}

int tolerance_design(const struct config *config, const struct section *section,
                     struct rankfs_column_search search)
{
    struct rankfs_error error;
    size_t columns[RANKFS_MAX_DEPTH];
    AUTO_TABLE struct rankfs_table *table = open_draft(config, section, NULL, &error);

    if (!table)
        return cli_report(&error);
    struct monitor monitor = {table, .interrupted = cli_catch_signals()};
    search.report = hear_of_calls;
    search.context = &monitor;
    progress_start(&monitor.progress, "designing", "calls", 0);
    const int status =
        rankfs_choose_columns(table, &search, columns, table->shape.group_count, &error);
    progress_end(&monitor.progress);
    if (status == -EINTR)
        return cli_fail("interrupted, before any grid was found to meet the tolerance");
    if (status == -E2BIG) {
        print_findings(table);
        return cli_fail("%s. Raise --calls or --tolerance", error.message);
    }
    if (status == -ERANGE)
        return explain_roughness(table, search.tolerance, error.message);
    if (status)
        return cli_report(&error);

    AUTO_TABLE struct rankfs_table *chosen = open_draft(config, section, columns, &error);
    if (!chosen)
        return cli_report(&error);
    print_report(chosen, &search);
    print_findings(table);
    section_print_for_tolerance(section, &chosen->layout, &search, stdout);
    return EXIT_SUCCESS;
}
