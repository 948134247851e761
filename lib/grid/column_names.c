#include "lib/grid/column_names.h"

#include <string.h>
#include <strings.h>

#include "lib/base/error.h"
#include "lib/base/number.h"
#include "lib/base/util.h"

#define DIGITS "0123456789"

struct named_column {
    size_t column;
    size_t fits;     /* how many groups its name could stand for */
    size_t group;    /* the last of those */
    uint64_t number; /* its place in an ordered group; 0 in any other */
};

/* Whether `name` is the group's name and then a number, as in `a2`, `a_2` or `a.2`. */
static bool is_numbered(const char *name, const char *group, uint64_t *number)
{
    if (strncasecmp(name, group, strlen(group)) != 0)
        return false;
    const char *digits = name + strlen(group);

    digits += *digits == '_' || *digits == '.';
    return !digits[strspn(digits, DIGITS)] && number_parse_count(digits, 0, UINT32_MAX, number);
}

/* Whether `name` is the group's name and then a unit, as in `p (bar)` or `p_bar`. */
static bool has_unit(const char *name, const char *group)
{
    const char *rest = strncasecmp(name, group, strlen(group)) ? "" : name + strlen(group);

    return *rest && strchr(" ([_/", *rest) && rest[1 + strspn(rest + 1, DIGITS)];
}

static struct named_column find_group(const struct column_names *grid, const char *name,
                                      size_t column, bool is_value)
{
    struct named_column found = {.column = column};

    /* A group that was given no name has a number for one, which names no column. */
    for (size_t g = 0; grid->group_count > 1 && name[strspn(name, DIGITS)] && g < grid->group_count;
         g++) {
        const struct rankfs_group *group = &grid->groups[g];
        const bool takes_several = group->depth > 1 || g + 1 == grid->group_count;
        const bool takes_order = group->ordered && group->depth > 1;
        uint64_t number = 0;

        if (strcmp(name, group->name) == 0)
            return (struct named_column){column, 1, g, 0};
        if (strcasecmp(name, group->name) == 0 ||
            (is_numbered(name, group->name, &number) && (takes_several || number == 1)))
            found = (struct named_column){column, found.fits + 1, g, group->ordered ? number : 0};
        else if (!is_value && !takes_order && has_unit(name, group->name))
            found = (struct named_column){column, found.fits + 1, g, 0};
    }
    return found;
}

bool column_is_named(const struct column_names *grid, const char *name)
{
    return find_group(grid, name, 0, true).fits;
}

static int by_place_in_row(const void *one, const void *other)
{
    const struct named_column *a = one, *b = other;

    if (a->group != b->group)
        return a->group < b->group ? -1 : 1;
    if (a->number != b->number)
        return a->number < b->number ? -1 : 1;
    return a->column < b->column ? -1 : 1;
}

/* Refuses a column that is named for one group and would be read as something else. */
static int check_places(const struct column_names *grid, const char *const *names,
                        const struct named_column *columns, size_t count,
                        struct rankfs_error *error)
{
    for (size_t i = 0, g = 0, first = 0; grid->group_count > 1 && i < count; i++) {
        const bool is_value = i + grid->values >= count;

        if (i == first + grid->groups[g].depth && g + 1 < grid->group_count)
            first += grid->groups[g++].depth;
        if (columns[i].fits == 1 && (columns[i].group != g || is_value))
            return fail(error, EINVAL,
                        "the column `%s` is named for the group `%s`, but would be read as `%s`",
                        names[i], grid->groups[columns[i].group].name,
                        is_value ? "a value" : grid->groups[g].name);
    }
    return 0;
}

/* A group with too few columns would take the next group's. The last takes whatever is left. */
static int check_counts(const struct column_names *grid, const char *const *names,
                        const struct named_column *columns, size_t count,
                        struct rankfs_error *error)
{
    for (size_t i = 0; i < count; i++)
        if (columns[i].fits > 1)
            return fail(error, EINVAL, "the column `%s` could be named for two groups", names[i]);
    for (size_t g = 0; g + 1 < grid->group_count; g++) {
        size_t found = 0;

        for (size_t i = 0; i < count; i++)
            found += columns[i].group == g;
        if (found != grid->groups[g].depth)
            return fail(error, EINVAL,
                        "the group `%s` takes %zu of the columns, and %zu are named for it",
                        grid->groups[g].name, grid->groups[g].depth, found);
    }
    return 0;
}

int columns_order(const struct column_names *grid, const char *const *names, size_t count,
                  size_t *order, struct rankfs_error *error)
{
    const size_t arguments = count - MIN(grid->values, count);
    AUTO_FREE struct named_column *columns = calloc(count + 1, sizeof *columns);
    bool all_named = arguments, moved = false;

    if (!columns)
        return fail_memory(error);
    for (size_t i = 0; i < count; i++) {
        columns[i] = find_group(grid, names[i], i, i >= arguments);
        all_named &= columns[i].fits || i >= arguments;
        order[i] = i;
    }
    const int status = all_named ? check_counts(grid, names, columns, arguments, error)
                                 : check_places(grid, names, columns, count, error);

    if (status || !all_named)
        return status;
    qsort(columns, arguments, sizeof *columns, by_place_in_row);
    for (size_t i = 0; i < arguments; i++) {
        order[i] = columns[i].column;
        moved |= order[i] != i;
    }
    if (moved && grid->each)
        return fail(error, EINVAL,
                    "the columns are not in the order of the groups, so with a value for each "
                    "argument, as under `outputs = each`, the order of the values is in doubt");
    return moved;
}
