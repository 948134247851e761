/* Recognising titles, headers, and columns that only label the rows. */
#include "fs/rows/header.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/names.h"
#include "lib/base/number.h"

/* Whether a name of several words, such as `race_id` or `raceId`, ends in this one. */
static bool ends_in_word(const char *name, const char *word)
{
    const size_t length = strlen(name), size = strlen(word);
    const unsigned char *at = (const unsigned char *)name + length - MIN(size, length);

    return length > size && names_match(word, (const char *)at) &&
           (strchr("_-. ", at[-1]) || (isupper(*at) && islower(at[-1])));
}

/* A label's numbers look like an argument's, so is_identifier() and is_label() go by the name. */
static bool is_identifier(const char *name)
{
    static const char *const names[] = {
        "id",      "idx",        "uuid",       "rowid",        "rownum",
        "row_num", "row_number", "row_index",  "rownames",     "row.names",
        "level_0", "...1",       "Unnamed: 0", "Unnamed: 0.1", "__index_level_0__",
        NULL,
    };

    return names_find(names, name) >= 0 || ends_in_word(name, "id") ||
           strncasecmp(name, "id_", 3) == 0;
}

static bool is_label(const char *name)
{
    static const char *const words[] = {"index",  "key",  "label",     "name", "row",
                                        "serial", "date", "timestamp", NULL};
    static const char *const numbers[] = {"no", "no.", "nr", "#"};

    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        if (names_match(name, numbers[i]) || ends_in_word(name, numbers[i]))
            return true;
    return names_find(words, name) >= 0 || is_identifier(name);
}

/* ",0,1,2" or "id,0,1,2", which pandas writes above columns that have no names. */
static bool is_numbering(const struct cells *cells)
{
    uint64_t number;

    for (size_t i = 1; i < cells->count; i++)
        if (strchr(cells->at[i], '.') || !number_parse_count(cells->at[i], i - 1, i - 1, &number))
            return false;
    return cells->count > 2 && (!*cells->at[0] || is_label(cells->at[0]));
}

/*
 * A title or a header has words where numbers should be. One that has numbers as well could be a
 * first row with a slip in it, so only a sentence that starts with a word is let through.
 */
bool is_heading(const struct cells *cells, const struct column_selection *wanted, bool below,
                char delimiter)
{
    const struct column_selection *selection =
        wanted->unmatched ? &(struct column_selection){0} : wanted;
    size_t counts[CELL_TEXT + 1] = {0};
    struct selection_walk walk = {0};

    if (is_numbering(cells))
        return true;
    for (size_t column; selection_next(selection, &walk, cells->count, &column);)
        if (column < cells->count)
            counts[cell_kind_of(cells->at[column])]++;
    const size_t numeric = counts[CELL_NUMBER] + counts[CELL_MALFORMED];

    /* Below the names there can only be a line of units. */
    if (below || cell_kind_of(cells->at[0]) != CELL_TEXT)
        return counts[CELL_TEXT] && !numeric;
    const bool is_sentence = delimiter == ' ' && counts[CELL_TEXT] >= numeric && cells->count > 2;

    return !numeric || is_sentence || (counts[CELL_TEXT] && !counts[CELL_NUMBER]);
}

bool is_plain_header(const struct cells *cells)
{
    for (char **name = cells->at; name < cells->at + cells->count; name++)
        if (**name && !is_label(*name) &&
            (strpbrk(*name, "=:") || cell_kind_of(*name) != CELL_TEXT))
            return is_numbering(cells);
    return true;
}

void header_add(struct header *header, char *line, bool is_comment)
{
    const size_t place = header->count++ % HEADER_LINES;

    free(header->lines[place]);
    header->lines[place] = line;
    header->is_comment[place] = is_comment;
}

void header_free(struct header *header)
{
    for (size_t i = 0; i < HEADER_LINES; i++)
        free(header->lines[i]);
    free(header->names.at);
    *header = (struct header){0};
}

static bool starts_with_groups(const struct column_names *grid, const struct cells *names)
{
    return names->count > 1 && column_is_named(grid, names->at[0]) &&
           column_is_named(grid, names->at[1]);
}

/*
 * It is the latest line, unless an earlier one names more groups and identifiers, as a header above
 * a line of units does. NumPy writes its header as a comment, so one of the row's width will do.
 */
void header_choose(struct header *header, const struct column_names *grid, const struct cells *row,
                   char delimiter)
{
    size_t best = 0;

    for (size_t i = header->count - MIN(header->count, HEADER_LINES); i < header->count; i++) {
        char *line = header->lines[i % HEADER_LINES];
        const bool commented = header->is_comment[i % HEADER_LINES], indented = *line == ' ';
        const char own = find_delimiter(line);
        size_t score = commented ? 0 : RANKFS_MAX_LENGTH;
        struct cells names = {0};
        const bool suits =
            !cells_split(&names, line, own, NULL) &&
            (starts_with_groups(grid, &names) ||
             ((!delimiter || own == delimiter) && (!commented || names.count == row->count)));

        for (size_t k = 0; suits && k < names.count; k++)
            score += is_identifier(names.at[k]) || column_is_named(grid, names.at[k]);
        if (!suits || score < best) {
            free(names.at);
            continue;
        }
        free(header->names.at);
        best = score;
        header->names = names;
        header->commented = commented;
        header->indented = indented;
    }
    for (size_t k = 0; !header->commented && k < header->names.count; k++)
        if (*header->names.at[k]) {
            header->first_named = header->end_named ? header->first_named : k;
            header->end_named = k + 1;
        }
}

/* Data frames are saved with their row numbers first, which must not be taken for arguments. */
int header_check_row_numbers(const struct header *header, const struct cells *row,
                             struct rankfs_error *error)
{
    /* R counts them from 1, and a frame that pandas has printed counts from 0. */
    const bool is_wider = header->names.count > 1 && row->count == header->names.count + 1;
    const bool is_first = strcmp(row->at[0], header->indented ? "0" : "1") == 0;
    const bool numbered =
        is_wider ? row->first_quoted || is_first : is_first && row->first_quoted && row->last_bare;

    if (*row->at[0] && (header->first_named || numbered))
        return fail(error, EINVAL,
                    "the first column has no name, so it may be row numbers: give "
                    "--columns %zu- to leave it out, or --columns 1- to keep it",
                    MAX(header->first_named, 1) + 1);
    return 0;
}

/* Puts some columns in the order of their groups. Returns 1 if that moved any. */
static int sort_by_names(const struct column_names *grid, char *const *names, size_t *columns,
                         size_t count, struct rankfs_error *error)
{
    AUTO_FREE const char **picked = calloc(count + 1, sizeof *picked);
    AUTO_FREE size_t *order = calloc(count + 1, sizeof *order);

    if (!picked || !order)
        return fail_memory(error);
    for (size_t i = 0; i < count; i++)
        picked[i] = names[columns[i]];
    const int moved = columns_order(grid, picked, count, order, error);

    for (size_t i = 0; moved > 0 && i < count; i++)
        order[i] = columns[order[i]];
    if (moved > 0)
        memcpy(columns, order, count * sizeof *order);
    return moved;
}

int header_check_labels(const struct header *header, const struct column_names *grid,
                        const struct cells *row, char delimiter, struct rankfs_error *error)
{
    const struct cells *names = &header->names;
    AUTO_FREE size_t *others = calloc(names->count + 1, sizeof *others);
    char list[128] = "";
    size_t count = 0, label = SIZE_MAX;

    if (!others)
        return fail_memory(error);
    for (size_t i = 0; i < names->count; i++)
        if (!is_label(names->at[i]) || column_is_named(grid, names->at[i]))
            others[count++] = i;
        else
            label = MIN(label, i);
    /* If all are labels, those are the arguments. Words with blanks between may be a sentence. */
    if (label == SIZE_MAX || !count ||
        (delimiter == ' ' && names->count != row->count && !is_identifier(names->at[0])))
        return 0;
    /* A list in --columns sets the order, so the one that is advised must have the grid's. */
    const bool moved = sort_by_names(grid, names->at, others, count, NULL) > 0;

    for (size_t i = 0, last = 0; i < count; i = ++last) {
        while (last + 1 < count && others[last + 1] == others[last] + 1)
            last++;
        const bool is_open = !moved && others[last] + 1 == names->count;

        snprintf(strchr(list, '\0'), sizeof list - strlen(list), "%s%zu%s%.0zu", i ? "," : "",
                 others[i] + 1, is_open || last > i ? "-" : "",
                 is_open || last == i ? 0 : others[last] + 1);
    }
    return fail(error, EINVAL,
                "the column `%s` seems to label the rows, and to be no argument: give --columns %s "
                "to leave it out, or --columns 1- to keep it",
                names->at[label], list);
}

int header_follow_groups(const struct header *header, const struct column_names *grid,
                         const struct cells *row, struct column_selection *selection,
                         struct rankfs_error *error)
{
    const struct cells *names = &header->names;
    struct selection_walk walk = {0};
    size_t count = 0;

    /* A list in --columns may cross the groups on purpose, as when two players change sides. */
    if (selection->count > 1 || selection->has_names || !names->count)
        return 0;
    /* R writes no name above its row numbers, which --columns must then have left out. */
    const size_t shift = selection->list && selection->list->first &&
                         row->count == names->count + 1 && *row->at[row->count - 1];
    AUTO_FREE size_t *columns = calloc(names->count, sizeof *columns);

    if (!columns)
        return fail_memory(error);
    for (size_t column; selection_next(selection, &walk, names->count + shift, &column);)
        if (column - shift < names->count &&
            (*names->at[column - shift] || (column < row->count && *row->at[column])))
            columns[count++] = column - shift;
    const int moved = sort_by_names(grid, names->at, columns, count, error);

    if (moved < 0)
        error_suffix(error, ": correct the header, or list the columns in order with --columns");
    if (moved <= 0)
        return moved;
    selection_free(selection);
    *selection = (struct column_selection){calloc(count + 1, sizeof *selection->list), count,
                                           .width = names->count + shift};
    for (size_t i = 0; selection->list && i < count; i++)
        selection->list[i] =
            (struct selected_columns){NULL, columns[i] + shift, columns[i] + shift + 1};
    return selection->list ? 0 : fail_memory(error);
}
