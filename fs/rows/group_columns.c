/*
 * Matching a header's names to a grid's groups. The Python module has the same rules for the
 * columns of a DataFrame, in _columns.py.
 */
#include "fs/rows/group_columns.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/number.h"

#define CURE "list the columns in the grid's order with --columns"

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
    return !digits[strspn(digits, "0123456789")] &&
           number_parse_count(digits, 0, UINT32_MAX, number);
}

static struct named_column find_group(const struct reader_options *options, const char *name,
                                      size_t column)
{
    struct named_column found = {.column = column};

    for (size_t g = 0; g < options->group_count; g++) {
        const struct rankfs_group *group = &options->groups[g];
        const bool takes_several = group->depth > 1 || g + 1 == options->group_count;
        uint64_t number = 0;

        if (strcmp(name, group->name) == 0)
            return (struct named_column){column, 1, g, 0};
        if (strcasecmp(name, group->name) == 0 ||
            (is_numbered(name, group->name, &number) && (takes_several || number == 1)))
            found = (struct named_column){column, found.fits + 1, g, group->ordered ? number : 0};
    }
    return found;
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

/* A group with too few columns would take the next group's. The last takes whatever is left. */
static int check_groups(const struct reader_options *options, const struct cells *header,
                        const struct named_column *columns, size_t count,
                        struct rankfs_error *error)
{
    for (size_t i = 0; i < count; i++)
        if (columns[i].fits > 1)
            return fail(error, EINVAL, "the column `%s` could be named for two groups: " CURE,
                        header->at[columns[i].column]);
    for (size_t g = 0; g + 1 < options->group_count; g++) {
        const size_t depth = MAX(options->groups[g].depth, 1);
        size_t found = 0;

        for (size_t i = 0; i < count; i++)
            found += columns[i].group == g;
        if (found != depth)
            return fail(error, EINVAL,
                        "the group `%s` takes %zu of the columns, and the header names %zu for it: "
                        "correct the header, or " CURE,
                        options->groups[g].name, depth, found);
    }
    return 0;
}

static int select_columns(struct column_selection *ordered, const struct named_column *columns,
                          size_t count, struct rankfs_error *error)
{
    selection_free(ordered);
    ordered->list = calloc(count, sizeof *ordered->list);
    if (!ordered->list)
        return fail_memory(error);
    for (size_t i = 0; i < count; i++)
        ordered->list[i] =
            (struct selected_columns){NULL, columns[i].column, columns[i].column + 1};
    ordered->count = count;
    ordered->has_names = true;
    return 0;
}

static int match_columns(const struct reader_options *options, const struct cells *header,
                         struct column_selection *selection, struct rankfs_error *error)
{
    struct selection_walk walk = {0};
    size_t count = 0, named = 0, named_arguments = 0;

    AUTO_FREE struct named_column *columns = calloc(header->count + 1, sizeof *columns);
    if (!columns)
        return fail_memory(error);
    for (size_t column; selection_next(selection, &walk, header->count, &column);)
        if (column < header->count && *header->at[column])
            columns[count++] = find_group(options, header->at[column], column);
    if (count <= options->values)
        return 0;

    const size_t arguments = count - options->values;
    for (size_t i = 0; i < count; i++) {
        named += columns[i].fits > 0;
        named_arguments += columns[i].fits > 0 && i < arguments;
    }
    if (named < arguments)
        return 0;
    if (named_arguments < arguments)
        return fail(error, EINVAL,
                    "the header has a value before an argument: " CURE ", values last");
    const int status = check_groups(options, header, columns, arguments, error);
    if (status)
        return status;

    bool in_order = true;
    for (size_t i = 1; i < arguments; i++)
        in_order &= by_place_in_row(&columns[i - 1], &columns[i]) < 0;
    if (in_order)
        return 0;
    if (options->each)
        return fail(
            error, EINVAL,
            "the columns are not in the order of the groups, so with a value for each "
            "argument, as under `outputs = each`, the order of the values is in doubt: " CURE);
    qsort(columns, arguments, sizeof *columns, by_place_in_row);
    return select_columns(selection, columns, count, error) ? -ENOMEM : (int)header->count;
}

/* The group that takes a row's argument. The last takes whatever is left. */
static size_t group_at(const struct reader_options *options, size_t argument)
{
    size_t g = 0;

    for (; g + 1 < options->group_count && argument >= MAX(options->groups[g].depth, 1); g++)
        argument -= MAX(options->groups[g].depth, 1);
    return g;
}

/* Refuses a column that is named for one group and would be read as another. */
static int refuse_strays(const struct reader_options *options, const struct cells *header,
                         const struct cells *row, const struct column_selection *selection,
                         struct rankfs_error *error)
{
    struct selection_walk walk = {0};
    size_t argument = 0;

    for (size_t column; selection_next(selection, &walk, header->count, &column);) {
        if (column >= MIN(header->count, row->count) || (!*header->at[column] && !*row->at[column]))
            continue;
        const char *name = header->at[column];
        const struct named_column named = find_group(options, name, column);
        const size_t fed = group_at(options, argument++);

        if (named.fits == 1 && named.group != fed && cell_kind_of(name) == CELL_TEXT)
            return fail(
                error, EINVAL,
                "the column `%s` is named for the group `%s`, but would be read as `%s`: " CURE,
                name, options->groups[named.group].name, options->groups[fed].name);
    }
    return 0;
}

int group_names_follow(const struct group_names *names, const struct reader_options *options,
                       const struct cells *row, struct column_selection *selection,
                       struct rankfs_error *error)
{
    const bool user_gave_order = selection->count > 1 || selection->has_names;

    /* A list in --columns may cross the groups on purpose, as when two players change sides. */
    if (!names->named || user_gave_order)
        return 0;
    /* R writes no name above its row numbers, which --columns must then have left out. */
    const bool has_row_numbers = selection->list && selection->list->first > 0 &&
                                 row->count == names->cells.count && *row->at[row->count - 1];
    const size_t skipped = has_row_numbers ? 0 : 1;
    const struct cells header = {.at = names->cells.at + skipped,
                                 .count = names->cells.count - skipped};

    if (names->commented && header.count != row->count)
        return 0;
    const int width = match_columns(options, &header, selection, error);
    return width ? width : refuse_strays(options, &header, row, selection, error);
}

/* Whether --columns can pick this column by its name, with no quotes for the shell. */
static bool has_handy_name(const struct cells *header, size_t column)
{
    const char *name = header->at[column];

    for (const char *at = name; *at; at++)
        if (!isalnum((unsigned char)*at) && !strchr("_.", *at))
            return false;
    for (size_t i = 0; i < header->count; i++)
        if (i != column && strcmp(header->at[i], name) == 0)
            return false;
    return cell_kind_of(name) == CELL_TEXT;
}

static char *list_columns(const struct cells *header, const struct column_selection *selection)
{
    struct selection_walk walk = {0};
    const char *comma = "";
    char *list = NULL;
    size_t size;
    FILE *out = open_memstream(&list, &size);

    if (!out)
        return NULL;
    for (size_t column; selection_next(selection, &walk, header->count, &column); comma = ",")
        if (column < header->count && has_handy_name(header, column))
            fprintf(out, "%s%s", comma, header->at[column]);
        else
            fprintf(out, "%s%zu", comma, column + 1);
    fclose(out);
    return list;
}

char *group_names_reorder(const struct group_names *names, const struct reader_options *options,
                          const struct cells *row, const char *columns)
{
    struct column_selection selection;
    char *list = NULL;

    if (!names->named || names->cells.count != row->count + 1)
        return NULL;
    const struct cells header = {.at = names->cells.at + 1, .count = row->count};
    if (!selection_parse(&selection, columns, NULL) &&
        match_columns(options, &header, &selection, NULL) > 0)
        list = list_columns(&header, &selection);
    selection_free(&selection);
    return list;
}

void group_names_free(struct group_names *names)
{
    for (size_t i = 0; i < names->cells.count; i++)
        free(names->cells.at[i]);
    free(names->cells.at);
    *names = (struct group_names){0};
}

int group_names_note(struct group_names *names, const struct reader_options *options,
                     const struct cells *line, bool commented, struct rankfs_error *error)
{
    size_t named = 0;

    for (size_t i = 0; options->group_count > 1 && i < line->count; i++)
        named += find_group(options, line->at[i], i).fits > 0;
    const bool comment_after_header = commented && names->named && !names->commented;
    const bool header_after_comment = !commented && names->commented;
    if (!named || comment_after_header || (named < names->named && !header_after_comment))
        return 0;

    group_names_free(names);
    char **copies = calloc(line->count + 1, sizeof *copies);
    if (!copies)
        return fail_memory(error);
    *names = (struct group_names){{.at = copies, .count = line->count + 1}, named, commented};
    for (size_t i = 0; i <= line->count; i++) {
        copies[i] = strdup(i ? line->at[i - 1] : "");
        if (!copies[i])
            return fail_memory(error);
    }
    return 0;
}
