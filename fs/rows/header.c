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

/* Whether the line that names the picked columns has already been read. */
static bool is_below_names(const struct column_selection *wanted, const struct header *above,
                           char delimiter)
{
    if (wanted->has_names)
        return selection_matched(wanted);
    return wanted->list && header_names(above, delimiter) > 1;
}

/*
 * A title or a header has words where numbers should be. One that has numbers as well could be a
 * first row with a slip in it, so only a sentence that starts with a word is let through.
 */
bool is_heading(const struct cells *cells, const struct column_selection *wanted,
                const struct header *above, char delimiter)
{
    const bool below_names = is_below_names(wanted, above, delimiter);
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

    /* Below the names there can only be a line of units, and a sentence starts with a word. */
    if (below_names || cell_kind_of(cells->at[0]) != CELL_TEXT)
        return counts[CELL_TEXT] && !numeric;
    const bool is_sentence = delimiter == ' ' && counts[CELL_TEXT] >= numeric && cells->count > 2;
    const bool has_words_and_no_number = counts[CELL_TEXT] && !counts[CELL_NUMBER];
    return !numeric || is_sentence || has_words_and_no_number;
}

struct header header_of(const struct cells *cells, char delimiter, bool indented)
{
    struct header header = {delimiter, cells->count, .indented = indented, .plain = true};

    for (size_t i = 0; i < cells->count; i++) {
        const char *name = cells->at[i];

        if (!*name)
            continue;
        if (!header.end_named)
            header.first_named = i;
        header.end_named = i + 1;
        header.plain &= is_label(name) || (!strpbrk(name, "=:") && cell_kind_of(name) == CELL_TEXT);
    }
    header.plain |= is_numbering(cells);
    return header;
}

/* Writes the list for --columns, such as "2-4,6-", that leaves out every label. */
static void list_others(char *list, size_t room, const struct cells *cells)
{
    size_t used = 0;

    for (size_t first = 0, end = 0; first < cells->count && used < room; first = ++end) {
        while (end < cells->count && !is_label(cells->at[end]))
            end++;
        if (end == first)
            continue;
        used += snprintf(list + used, room - used, "%s%zu%s", used ? "," : "", first + 1,
                         end == cells->count || end > first + 1 ? "-" : "");
        if (end < cells->count && end > first + 1 && used < room)
            used += snprintf(list + used, room - used, "%zu", end);
    }
}

void label_find(struct label *label, const struct cells *cells, char delimiter, bool commented)
{
    struct label found = {.delimiter = delimiter, .width = cells->count};
    size_t column = 0;

    if (!commented && label->everyday)
        *label = (struct label){0};
    while (column < cells->count && !is_label(cells->at[column]))
        column++;
    if (column == cells->count || (commented && delimiter == ' ' && column))
        return;
    found.everyday = !is_identifier(cells->at[column]);
    found.in_prose = commented || (delimiter == ' ' && (column || found.everyday));
    snprintf(found.name, sizeof found.name, "%s", cells->at[column]);
    list_others(found.others, sizeof found.others, cells);
    /* Where every column is an identifier, those are the arguments. */
    if (*found.others)
        *label = found;
}

bool label_is_above(const struct label *label, const struct cells *cells, char delimiter)
{
    return *label->name && label->delimiter == delimiter &&
           (!label->in_prose || label->width == cells->count);
}

/* Data frames are saved with their row numbers first, which must not be taken for arguments. */
int header_check_row_numbers(const struct header *header, const struct cells *cells, char delimiter,
                             struct rankfs_error *error)
{
    /* R counts them from 1, and a frame that pandas has printed counts from 0. */
    const bool numbered =
        header->width > 1 && cells->count == header->width + 1 && delimiter == header->delimiter &&
        (cells->first_quoted || strcmp(cells->at[0], header->indented ? "0" : "1") == 0);

    if (*cells->at[0] && (header->first_named || numbered))
        return fail(error, EINVAL,
                    "the first column has no name, so it may be row numbers: give "
                    "--columns %zu- to leave it out, or --columns 1- to keep it",
                    MAX(header->first_named, 1) + 1);
    return 0;
}

/* A label with a stray delimiter in it, or a first column with no name, would shift every name. */
int header_check_width(const struct header *header, const struct column_selection *selection,
                       size_t width, struct rankfs_error *error)
{
    if (selection->has_names && width > header->width)
        return fail(error, EINVAL,
                    "the header has fewer cells than this row: pick columns by number");
    return 0;
}
