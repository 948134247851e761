/* Lines of text into rows: a quick path for plain numbers, and a careful one for the rest. */
#include "fs/rows/text_parser.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

#include "fs/cli.h"
#include "lib/base/names.h"
#include "lib/base/number.h"
#include "mountopts/text.h"

enum { MOST_HEADINGS = 1000 };

#define OTHER_DELIMITER \
    "The first row has another delimiter. For decimal commas, give --decimal comma"

int text_parser_init(struct text_parser *parser, const char *name,
                     const struct reader_options *options, struct rankfs_error *error)
{
    const char *empty = options->empty, *end = empty ? strchr(empty, '\0') : NULL;

    *parser = (struct text_parser){name, *options, .decimal = options->decimal};
    parser->empty_is_number = empty && number_parse(empty, end, &parser->empty_number) == end;
    void *room = mmap(NULL, sizeof *parser->room, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    if (room == MAP_FAILED)
        return fail_memory(error);
    parser->room = room;
    return selection_parse(&parser->selection, options->columns, error);
}

void text_parser_free(struct text_parser *parser)
{
    if (parser->room)
        munmap(parser->room, sizeof *parser->room);
    free(parser->cells.at);
    selection_free(&parser->selection);
    header_free(&parser->header);
}

static int add_cell(struct text_parser *parser, struct row *row, size_t column, double number,
                    enum gap gap, struct rankfs_error *error)
{
    struct row_room *room = parser->room;

    if (row->length == RANKFS_MAX_LENGTH)
        return fail(error, EINVAL, "a row has at most %d numbers", RANKFS_MAX_LENGTH);
    if (!gap && parser->empty_is_number &&
        (number == parser->empty_number || (isnan(number) && isnan(parser->empty_number))))
        gap = GAP_EMPTY;
    room->columns[row->length] = column;
    room->gaps[row->length] = gap;
    room->picked[row->length++] = gap ? NAN : number;
    return 0;
}

static int finish_row(const struct text_parser *parser, struct row *row, struct rankfs_error *error)
{
    row->numbers = parser->room->picked;
    row->gaps = parser->room->gaps;
    row->columns = parser->room->columns;
    for (size_t i = 0; i < row->length; i++)
        if (row->gaps[i] != GAP_EMPTY)
            return 1;
    return fail(error, EINVAL, "this row has nothing in %s: delete it, or fill it in",
                parser->selection.list ? "the columns picked" : "it");
}

/* A label with a stray delimiter in it, or a first column with no name, would shift every name. */
static int check_width(const struct text_parser *parser, size_t width, struct rankfs_error *error)
{
    if (parser->selection.width && width > parser->selection.width)
        return fail(error, EINVAL,
                    "the header has fewer cells than this row: pick columns by number");
    return 0;
}

int text_parser_pick(struct text_parser *parser, size_t width, struct row *row,
                     struct rankfs_error *error)
{
    struct selection_walk walk = {0};

    if (!parser->selection.list && !parser->empty_is_number) {
        row->numbers = parser->room->all;
        row->length = width;
        return 1;
    }
    int status = check_width(parser, width, error);
    for (size_t column; !status && selection_next(&parser->selection, &walk, width, &column);)
        status = column < width
                     ? add_cell(parser, row, column, parser->room->all[column], GAP_NONE, error)
                     : add_cell(parser, row, column, NAN, GAP_EMPTY, error);
    return status ? status : finish_row(parser, row, error);
}

/* The usual line: plain numbers and one delimiter. Returns how many, or 0 for any other line. */
static size_t read_plain(const struct text_parser *parser, const char *at, const char *end)
{
    const char delimiter = parser->delimiter;
    double *numbers = parser->room->all;

    /* With semicolons, 1.065 may be a thousand and more until something shows otherwise. */
    if (parser->decimal == ',' || (!parser->decimal && memchr(at, '.', end - at)))
        return 0;
    for (size_t count = 0; count < RANKFS_MAX_LENGTH; at++) {
        while (*at == ' ')
            at++;
        at = number_parse(at, end, &numbers[count]);
        /* reader_whole() needs the cell of a value that may have lost digits. */
        if (!at || (parser->options.names.values && fabs(numbers[count]) >= 0x1p53))
            return 0;
        count++;
        if (at == end)
            return count;
        if (*at != delimiter)
            return 0;
    }
    return 0;
}

static int refuse_headings(const struct text_parser *parser, struct row *row,
                           struct rankfs_error *error)
{
    row->line = parser->first_heading_line;
    if (parser->selection.unmatched)
        return fail(error, EINVAL, "no header has `%s`, which --columns names",
                    parser->selection.unmatched);
    return fail(error, EINVAL,
                "`%s` is not a row of numbers, and none follows%s. A row is like `1,2,3`: "
                "--columns leaves out labels, and --skip passes over lines",
                parser->first_heading, parser->headings > MOST_HEADINGS ? " soon" : "");
}

/* Takes a line above the first row, whose cells have been split. It takes over `*line`. */
static int take_heading(struct text_parser *parser, char **line, char delimiter, bool commented,
                        struct row *row, struct rankfs_error *error)
{
    const struct cells *cells = &parser->cells;
    const bool had_names = parser->selection.width;

    if (!commented && !parser->headings++) {
        parser->first_heading_line = row->line;
        parser->is_plain = is_plain_header(cells);
        snprintf(parser->first_heading, sizeof parser->first_heading, "%.30s%s", cells->at[0],
                 cells->count > 1 ? " ..." : "");
    }
    if (parser->headings > MOST_HEADINGS)
        return refuse_headings(parser, row, error);
    if (parser->selection.unmatched && selection_match(&parser->selection, cells, error))
        return -EINVAL;
    if (!had_names && (!commented || parser->selection.width))
        parser->delimiter = delimiter;
    parser->empty_line = 0;
    header_add(&parser->header, *line, commented);
    *line = NULL;
    return 0;
}

/* Says which lines were taken for headings. Call it only once they are known not to be an error. */
static void tell_headings(struct text_parser *parser)
{
    char more[48] = "";

    if (parser->headings > 1)
        snprintf(more, sizeof more, ", and %zu more line%s", parser->headings - 1,
                 parser->headings > 2 ? "s" : "");
    if (parser->headings)
        cli_say("%s:%" PRIu64 ": taken for a title or header: `%s`%s", parser->name,
                parser->first_heading_line, parser->first_heading, more);
    parser->headings = 0;
}

int text_parser_end(struct text_parser *parser, struct row *row, struct rankfs_error *error)
{
    if (parser->headings > parser->is_plain)
        return refuse_headings(parser, row, error);
    tell_headings(parser);
    return 0;
}

/* The rest of this row and whatever else has been read may settle what one cell cannot. */
static void look_for_decimal(struct text_parser *parser, const char *ahead)
{
    double value;

    for (size_t i = 0; !parser->decimal && i < parser->cells.count; i++)
        cell_read(parser->cells.at[i], &parser->decimal, true, &value);
    if (!parser->decimal)
        parser->decimal = find_decimal(ahead, parser->delimiter);
}

static const char *cure_for(const struct text_parser *parser, const char *cell)
{
    if (cell_is_missing(cell))
        return ". If it stands for an empty cell, name it with --empty";
    if (parser->in_data && strpbrk(cell, "\t;|"))
        return ". " OTHER_DELIMITER;
    if (strchr(cell, '#'))
        return ". A comment starts with `# `, after a number or on a line of its own";
    if (strchr(cell, ' ') && !cell[strspn(cell, "0123456789+-., ")])
        return parser->delimiter == ',' && !strchr(cell, '.')
                   ? ". Take out a space between thousands. With spaces between decimal commas, "
                     "give --decimal comma"
                   : ". Take out a space between thousands, or put a delimiter between two numbers";
    return parser->in_data
               ? ". Correct it, or leave its column out with --columns"
               : ". Correct it, or pass over a header with --skip, or a label with --columns";
}

static int refuse_cell(const struct text_parser *parser, size_t column, enum cell_kind kind,
                       struct rankfs_error *error)
{
    const char *cell = parser->cells.at[column];

    if (kind == CELL_AMBIGUOUS)
        return fail(error, EINVAL,
                    "`%s` is ambiguous, with decimals or thousands: give --decimal "
                    "point or --decimal comma",
                    cell);
    if (cell_kind_of(cell) == CELL_NUMBER)
        return fail(error, EINVAL, "`%.40s` does not have the decimal %s of the numbers before it",
                    cell, parser->decimal == '.' ? "point" : "comma");
    return fail(error, EINVAL, "`%.40s` in column %zu is not a number%s", cell, column + 1,
                cure_for(parser, cell));
}

static int read_cell(struct text_parser *parser, size_t column, const char *ahead, struct row *row,
                     struct rankfs_error *error)
{
    const char *cell = column < parser->cells.count ? parser->cells.at[column] : "";
    double value;
    enum cell_kind kind = cell_read(cell, &parser->decimal, parser->delimiter == ';', &value);

    if (kind == CELL_AMBIGUOUS) {
        look_for_decimal(parser, ahead);
        kind = cell_read(cell, &parser->decimal, true, &value);
    }
    if (kind == CELL_NUMBER)
        return add_cell(parser, row, column, value, GAP_NONE, error);
    if (kind == CELL_EMPTY || names_match(cell, "NA"))
        return add_cell(parser, row, column, NAN, kind == CELL_EMPTY ? GAP_EMPTY : GAP_NA, error);
    return refuse_cell(parser, column, kind, error);
}

/* Empty cells to the left and right of the header's names are a margin, and no part of the row. */
static int read_cells(struct text_parser *parser, const char *ahead, struct row *row,
                      struct rankfs_error *error)
{
    const struct cells *cells = &parser->cells;
    size_t filled = cells->count;

    while (filled && !*cells->at[filled - 1])
        filled--;
    /* For import, an empty cell at the end may be a value that was lost, whatever the header. */
    const size_t named = parser->options.answered ? parser->header.end_named : 0;
    const size_t width = named > parser->header.first_named + 1
                             ? MAX(filled, MIN(named, cells->count))
                             : cells->count;
    struct selection_walk walk = {.column = parser->margin};
    int status = check_width(parser, filled, error);

    for (size_t column = 0; column < MIN(parser->margin, filled); column++)
        if (*cells->at[column])
            return fail(error, EINVAL,
                        "column %zu has no name, and was empty until now: pick columns with "
                        "--columns",
                        column + 1);
    for (size_t column; !status && selection_next(&parser->selection, &walk, width, &column);)
        status = read_cell(parser, column, ahead, row, error);
    return status ? status : finish_row(parser, row, error);
}

static char choose_delimiter(const struct text_parser *parser, const char *line)
{
    const char known = parser->delimiter;

    /* The cells that are not picked may hold any text, so they have no say. */
    if (known && (parser->in_data || (parser->selection.width && known != ' ')))
        return known;
    const char found = find_delimiter(line);

    /* Under a header with tabs or semicolons, a comma in a row of one cell is a decimal comma. */
    if (found == ',' && known && strchr("\t;|", known) && !strchr(line, '.'))
        return known;
    if (found == ',' && parser->decimal == ',' && known != ',' && !strchr(line, '"'))
        return ' ';
    return found;
}

static bool may_have_decimal_comma(const struct text_parser *parser, char delimiter)
{
    const struct column_names *names = &parser->options.names;
    const struct cells *cells = &parser->cells;

    return names->group_count == 1 && names->groups->tail == RANKFS_TAIL_PAD && !names->values &&
           parser->headings == 1 && !strchr(parser->first_heading, ' ') && !parser->decimal &&
           delimiter == ',' && cells->count == 2 && !strchr(cells->at[0], '.') &&
           !cells->at[1][strspn(cells->at[1], "0123456789")];
}

static int take_first_row(struct text_parser *parser, char delimiter, struct rankfs_error *error)
{
    const struct column_names *names = &parser->options.names;
    const struct cells *cells = &parser->cells;
    struct header *header = &parser->header;
    int status = 0;

    if (parser->selection.unmatched)
        return fail(error, EINVAL, "no header above this line has `%s`, which --columns names",
                    parser->selection.unmatched);
    if (may_have_decimal_comma(parser, delimiter))
        return fail(error, EINVAL,
                    "under a header of one name, this may be one number with a decimal comma: give "
                    "--decimal comma or --decimal point");
    header_choose(header, names, cells, delimiter);
    if (!parser->selection.list)
        status = header_check_row_numbers(header, cells, error);
    if (!status && !parser->selection.list && cells->count != parser->options.whole_width)
        status = header_check_labels(header, names, cells, delimiter, error);
    if (!status)
        status = header_follow_groups(header, names, cells, &parser->selection, error);
    if (status)
        return status;
    parser->margin = parser->selection.list ? 0 : header->first_named;
    tell_headings(parser);
    return 0;
}

/* Notes the first line since the last row that has no cells, and the first with only empty ones. */
static bool is_vacant(struct text_parser *parser, const char *line, bool listed, uint64_t number)
{
    if (line[strspn(line, " \t,;|\"")])
        return false;
    const bool has_cells =
        listed || line[strspn(line, " \t")] || (parser->delimiter == '\t' && strchr(line, '\t'));
    uint64_t *first = has_cells ? &parser->empty_line : &parser->blank_line;

    if (!*first)
        *first = number;
    return true;
}

static int split(struct text_parser *parser, char *line, char delimiter, struct rankfs_error *error)
{
    int status = cells_split(&parser->cells, line, delimiter, error);

    for (size_t i = 0; !status && parser->options.empty && i < parser->cells.count; i++)
        if (names_match(parser->options.empty, parser->cells.at[i]))
            *parser->cells.at[i] = '\0';
    return status;
}

static int read_any_line(struct text_parser *parser, char *whole, const char *ahead,
                         struct row *row, struct rankfs_error *error)
{
    const bool spaced = has_spaced_thousands(whole);
    char *start = whole + strspn(text_simplify(whole), " \t");
    const bool commented = is_comment(start);

    if (commented && parser->in_data)
        return 0;
    if (!parser->in_data && strncasecmp(start + (*start == '"'), "sep=", 4) == 0) {
        parser->delimiter = start[(*start == '"') + 4];
        return 0;
    }
    char *line = commented ? start + 1 : line_cells(whole, parser->selection.list, error);

    if (!line)
        return -EINVAL;
    if (!commented && is_vacant(parser, line, line != whole, row->line))
        return 0;
    if (!commented && *start == '#' && parser->selection.unmatched && !strchr("\t;|,", start[1]))
        line = start + 1;
    const char delimiter = choose_delimiter(parser, line);

    if (parser->in_data && delimiter == ' ' && parser->decimal != ',' && !parser->selection.list &&
        find_delimiter(line) == ',')
        return fail(error, EINVAL, OTHER_DELIMITER);
    const bool is_below_names =
        parser->selection.width || (!parser->selection.has_names && parser->selection.list &&
                                    delimiter && delimiter == parser->delimiter);
    AUTO_FREE char *copy = parser->in_data ? NULL : strdup(line);
    int status =
        copy || parser->in_data ? split(parser, line, delimiter, error) : fail_memory(error);

    if (status)
        return commented ? 0 : status;
    if (commented ||
        (copy && is_heading(&parser->cells, &parser->selection, is_below_names, delimiter)))
        return take_heading(parser, &copy, delimiter, commented, row, error);
    if (spaced && delimiter == ' ')
        return fail(error, EINVAL,
                    "a no-break space here is ambiguous, between thousands or between numbers: "
                    "take it out, or use a plain one");
    /* A first row of one cell goes by the header's delimiter, unless that may be a title's. */
    if (delimiter || !strchr("\t;|", parser->delimiter))
        parser->delimiter = delimiter;
    status = parser->in_data ? 0 : take_first_row(parser, delimiter, error);
    if (!status)
        status = read_cells(parser, ahead, row, error);
    parser->in_data = true;
    return status;
}

int text_parser_read(struct text_parser *parser, char *line, size_t length, const char *ahead,
                     struct row *row, struct rankfs_error *error)
{
    const size_t width =
        parser->in_data && !parser->margin ? read_plain(parser, line, line + length) : 0;

    return width ? text_parser_pick(parser, width, row, error)
                 : read_any_line(parser, line, ahead, row, error);
}
