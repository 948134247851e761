#include "fs/rows/sheet.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "fs/rows/line.h"
#include "lib/base/names.h"
#include "lib/base/number.h"
#include "mountopts/text.h"

enum { MOST_HEADINGS = 1000 };

int sheet_init(struct sheet *sheet, const char *name, const struct reader_options *options,
               struct rankfs_error *error)
{
    const char *empty = options->empty, *end = empty ? strchr(empty, '\0') : NULL;

    *sheet = (struct sheet){name, *options, .decimal = options->decimal};
    sheet->empty_is_number = empty && number_parse(empty, end, &sheet->empty_number) == end;
    return picks_parse(&sheet->picks, options->columns, error);
}

void sheet_free(struct sheet *sheet)
{
    free(sheet->whole.at);
    free(sheet->picked.at);
    free(sheet->cells.at);
    picks_free(&sheet->picks);
}

static bool make_room(struct numbers *numbers, size_t count)
{
    if (count <= numbers->room)
        return true;
    double *more = reallocarray(numbers->at, 2 * count, sizeof *more + 1);
    if (!more)
        return false;
    memmove(more + 2 * count, more + numbers->room, numbers->room);
    *numbers = (struct numbers){more, (uint8_t *)(more + 2 * count), 2 * count};
    return true;
}

double *sheet_room(struct sheet *sheet, size_t count)
{
    return make_room(&sheet->whole, count) ? sheet->whole.at : NULL;
}

static int add_cell(struct sheet *sheet, struct row *row, double number, enum gap gap,
                    struct rankfs_error *error)
{
    if (row->length == RANKFS_MAX_LENGTH)
        return fail(error, EINVAL, "a row has at most %d numbers", RANKFS_MAX_LENGTH);
    if (!make_room(&sheet->picked, row->length + 1))
        return fail_memory(error);
    if (!gap && sheet->empty_is_number &&
        (number == sheet->empty_number || (isnan(number) && isnan(sheet->empty_number))))
        gap = GAP_EMPTY;
    row->numbers = sheet->picked.at;
    row->gaps = sheet->picked.gaps;
    sheet->picked.gaps[row->length] = gap;
    row->numbers[row->length++] = gap ? NAN : number;
    return 0;
}

static int finish_row(const struct sheet *sheet, const struct row *row, struct rankfs_error *error)
{
    for (size_t i = 0; i < row->length; i++)
        if (row->gaps[i] != GAP_EMPTY)
            return 1;
    return fail(error, EINVAL, "this row has nothing in %s: delete it, or fill it in",
                sheet->picks.list ? "the columns picked" : "it");
}

int sheet_pick(struct sheet *sheet, size_t width, struct row *row, struct rankfs_error *error)
{
    struct pick_walk walk = {0};

    if (!sheet->picks.list && !sheet->empty_is_number) {
        row->numbers = sheet->whole.at;
        row->length = width;
        return 1;
    }
    int status = header_check_width(&sheet->header, &sheet->picks, width, error);
    for (size_t column; !status && picks_next(&sheet->picks, &walk, width, &column);)
        status = column < width ? add_cell(sheet, row, sheet->whole.at[column], GAP_NONE, error)
                                : add_cell(sheet, row, NAN, GAP_EMPTY, error);
    return status ? status : finish_row(sheet, row, error);
}

/* The usual line: plain numbers and one delimiter. Returns how many, or 0 for any other line. */
static size_t read_plain(const struct sheet *sheet, const char *at, const char *end)
{
    const char delimiter = sheet->delimiter;
    double *numbers = sheet->whole.at;

    /* With semicolons, 1.065 may be a thousand and more until something shows otherwise. */
    if (sheet->decimal == ',' || (!sheet->decimal && memchr(at, '.', end - at)))
        return 0;
    for (size_t count = 0; count < RANKFS_MAX_LENGTH; at++) {
        while (*at == ' ')
            at++;
        if (!(at = number_parse(at, end, &numbers[count++])))
            return 0;
        if (at == end)
            return count;
        if (*at != delimiter)
            return 0;
    }
    return 0;
}

static int refuse_headings(const struct sheet *sheet, struct row *row, struct rankfs_error *error)
{
    row->line = sheet->headings.first_line;
    if (sheet->picks.unmatched)
        return fail(error, EINVAL, "no header has `%s`, which --columns names",
                    sheet->picks.unmatched);
    return fail(error, EINVAL,
                "`%s` is not a row of numbers, and none follows%s. A row is like `1,2,3`: "
                "--columns leaves out labels, and --skip passes over lines",
                sheet->headings.first, sheet->headings.count > MOST_HEADINGS ? " soon" : "");
}

static int take_heading(struct sheet *sheet, char delimiter, bool indented, bool commented,
                        struct row *row, struct rankfs_error *error)
{
    const struct cells *cells = &sheet->cells;
    struct headings *headings = &sheet->headings;

    if (!picks_matched(&sheet->picks))
        sheet->header = header_of(cells, delimiter, indented);
    label_find(&sheet->label, cells, delimiter, false);
    sheet->empty_line = 0;
    if (!commented && !headings->count++) {
        headings->first_line = row->line;
        snprintf(headings->first, sizeof headings->first, "%.30s%s", cells->at[0],
                 cells->count > 1 ? " ..." : "");
    }
    if (headings->count > MOST_HEADINGS)
        return refuse_headings(sheet, row, error);
    return sheet->picks.unmatched ? picks_match(&sheet->picks, cells, error) : 0;
}

/* Said only when it is known that they are not all that the file has. */
static void tell_headings(struct sheet *sheet)
{
    struct headings *headings = &sheet->headings;
    char more[48] = "";

    if (headings->count > 1)
        snprintf(more, sizeof more, ", and %zu more line%s", headings->count - 1,
                 headings->count > 2 ? "s" : "");
    if (headings->count)
        cli_say("%s:%" PRIu64 ": taken for a title or header: `%s`%s", sheet->name,
                headings->first_line, headings->first, more);
    headings->count = 0;
}

int sheet_end(struct sheet *sheet, struct row *row, struct rankfs_error *error)
{
    if (sheet->headings.count > sheet->header.plain)
        return refuse_headings(sheet, row, error);
    tell_headings(sheet);
    return 0;
}

/* The rest of this row and whatever else has been read may settle what one cell cannot. */
static void look_for_decimal(struct sheet *sheet, const char *ahead)
{
    double value;

    for (size_t i = 0; !sheet->decimal && i < sheet->cells.count; i++)
        cell_read(sheet->cells.at[i], &sheet->decimal, true, &value);
    if (!sheet->decimal)
        sheet->decimal = find_decimal(ahead, sheet->delimiter);
}

static const char *cure_for(const struct sheet *sheet, const char *cell)
{
    if (cell_is_missing(cell))
        return ". If it stands for an empty cell, name it with --empty";
    if (strchr(cell, '#'))
        return ". A comment starts with `# `, after a number or on a line of its own";
    if (strchr(cell, ' ') && !cell[strspn(cell, "0123456789+-., ")])
        return sheet->delimiter == ',' && !strchr(cell, '.')
                   ? ". Take out a space between thousands. With spaces between decimal commas, "
                     "give --decimal comma"
                   : ". Take out a space between thousands, or put a delimiter between two numbers";
    return sheet->in_data
               ? ". Correct it, or leave its column out with --columns"
               : ". Correct it, or pass over a header with --skip, or a label with --columns";
}

static int refuse_cell(const struct sheet *sheet, size_t column, enum cell_kind kind,
                       struct rankfs_error *error)
{
    const char *cell = sheet->cells.at[column];

    if (kind == CELL_AMBIGUOUS)
        return fail(error, EINVAL,
                    "`%s` is ambiguous, with decimals or thousands: give --decimal "
                    "point or --decimal comma",
                    cell);
    if (cell_kind_of(cell) == CELL_NUMBER)
        return fail(error, EINVAL, "`%.40s` does not have the decimal %s of the numbers before it",
                    cell, sheet->decimal == '.' ? "point" : "comma");
    return fail(error, EINVAL, "`%.40s` in column %zu is not a number%s", cell, column + 1,
                cure_for(sheet, cell));
}

static int read_cell(struct sheet *sheet, size_t column, const char *ahead, struct row *row,
                     struct rankfs_error *error)
{
    const char *cell = column < sheet->cells.count ? sheet->cells.at[column] : "";
    double value;
    enum cell_kind kind = cell_read(cell, &sheet->decimal, sheet->delimiter == ';', &value);

    if (kind == CELL_AMBIGUOUS) {
        look_for_decimal(sheet, ahead);
        kind = cell_read(cell, &sheet->decimal, true, &value);
    }
    sheet->decimal_in_first_row |= !sheet->in_data && strpbrk(cell, ".,");
    if (kind == CELL_NUMBER)
        return add_cell(sheet, row, value, GAP_NONE, error);
    if (kind == CELL_EMPTY || names_match(cell, "NA"))
        return add_cell(sheet, row, NAN, kind == CELL_EMPTY ? GAP_EMPTY : GAP_NA, error);
    return refuse_cell(sheet, column, kind, error);
}

/* Empty cells to the left and right of the header's names are a margin, and no part of the row. */
static int read_cells(struct sheet *sheet, const char *ahead, struct row *row,
                      struct rankfs_error *error)
{
    const struct cells *cells = &sheet->cells;
    size_t filled = cells->count;

    while (filled && !*cells->at[filled - 1])
        filled--;
    /* For import, an empty cell at the end may be a value that was lost, whatever the header. */
    const size_t named = sheet->options.answered ? sheet->header.end_named : 0;
    const size_t width = named && header_names(&sheet->header, sheet->delimiter) > 1
                             ? MAX(filled, MIN(named, cells->count))
                             : cells->count;
    struct pick_walk walk = {.column = sheet->margin};
    int status = header_check_width(&sheet->header, &sheet->picks, filled, error);

    for (size_t column = 0; column < MIN(sheet->margin, filled); column++)
        if (*cells->at[column])
            return fail(error, EINVAL,
                        "column %zu has no name, and was empty until now: pick columns with "
                        "--columns",
                        column + 1);
    for (size_t column; !status && picks_next(&sheet->picks, &walk, width, &column);)
        status = read_cell(sheet, column, ahead, row, error);
    return status ? status : finish_row(sheet, row, error);
}

/* Once tabs or semicolons part the cells, a comma in a row of one cell is a decimal comma. */
static char choose_delimiter(const struct sheet *sheet, const char *line)
{
    const char found = find_delimiter(line);
    const char known = sheet->delimiter ? sheet->delimiter : sheet->header.delimiter;

    /* The cells that are not picked may hold any text, so they have no say. */
    if (sheet->picks.list && known && known != ' ' &&
        (sheet->in_data || picks_matched(&sheet->picks)))
        return known;
    if (found == ',' && known && strchr("\t;|", known) && !strchr(line, '.'))
        return known;
    if (found == ',' && sheet->decimal == ',' && known != ',' && !strchr(line, '"'))
        return ' ';
    return found ? found : sheet->delimiter;
}

static int check_delimiter(struct sheet *sheet, char delimiter, struct rankfs_error *error)
{
    if (sheet->had_comma && delimiter && strchr("\t;|", delimiter))
        return fail(error, EINVAL,
                    "commas parted the cells above, but not here. If those were "
                    "decimal commas, give --decimal comma");
    sheet->had_comma |= delimiter == ',';
    sheet->delimiter = delimiter;
    return 0;
}

static int check_first_row(struct sheet *sheet, char delimiter, struct rankfs_error *error)
{
    const struct cells *cells = &sheet->cells;
    int status = 0;

    if (sheet->picks.unmatched)
        return fail(error, EINVAL, "no header above this line has `%s`, which --columns names",
                    sheet->picks.unmatched);
    if (!sheet->picks.list) {
        status = header_check_row_numbers(&sheet->header, cells, delimiter, error);
        if (!status && cells->count != sheet->options.whole_width)
            status = label_check(&sheet->label, cells, delimiter, error);
        while (sheet->margin < MIN(sheet->header.first_named, cells->count) &&
               !*cells->at[sheet->margin])
            sheet->margin++;
    }
    if (!status)
        tell_headings(sheet);
    return status;
}

static int split(struct sheet *sheet, char *line, char delimiter, struct rankfs_error *error)
{
    int status = cells_split(&sheet->cells, line, delimiter, error);

    for (size_t i = 0; !status && sheet->options.empty && i < sheet->cells.count; i++)
        if (names_match(sheet->options.empty, sheet->cells.at[i]))
            *sheet->cells.at[i] = '\0';
    return status;
}

/* NumPy writes its header as a comment. */
static int read_comment(struct sheet *sheet, char *text, struct row *row,
                        struct rankfs_error *error)
{
    if (sheet->in_data)
        return 0;
    const char delimiter = choose_delimiter(sheet, text);
    if (cells_split(&sheet->cells, text, delimiter, NULL))
        return 0;
    if (sheet->picks.unmatched)
        return take_heading(sheet, delimiter, false, true, row, error);
    label_find(&sheet->label, &sheet->cells, delimiter, true);
    return 0;
}

/* Notes the first line since the last row that has no cells, and the first with only empty ones. */
static bool is_vacant(struct sheet *sheet, const char *line, bool listed, uint64_t number)
{
    if (line[strspn(line, " \t,;|\"")])
        return false;
    const bool has_cells = listed || line[strspn(line, " \t")] ||
                           (strchr(line, '\t') &&
                            (sheet->in_data ? sheet->delimiter : sheet->header.delimiter) == '\t');
    uint64_t *first = has_cells ? &sheet->empty_line : &sheet->blank_line;

    if (!*first)
        *first = number;
    return true;
}

static int read_any_line(struct sheet *sheet, char *whole, const char *ahead, struct row *row,
                         struct rankfs_error *error)
{
    const bool spaced = has_spaced_thousands(whole);
    char *start = whole + strspn(text_simplify(whole), " \t");
    const bool indented = *whole == ' ';

    if (is_comment(start))
        return read_comment(sheet, start + 1, row, error);
    if (!sheet->in_data && strncasecmp(start + (*start == '"'), "sep=", 4) == 0) {
        sheet->header.delimiter = start[(*start == '"') + 4];
        return 0;
    }
    if (strncmp(start, "```", 3) == 0) /* pasted from Markdown */
        return 0;
    line_cut_comment(whole, sheet->picks.list);
    char *line = line_unwrap(whole, error);
    if (!line)
        return -EINVAL;
    if (is_vacant(sheet, line, line != whole, row->line))
        return 0;
    if (*start == '#' && sheet->picks.unmatched && !strchr("\t;|,", start[1]))
        line = start + 1;

    const char delimiter = choose_delimiter(sheet, line);
    int status = split(sheet, line, delimiter, error);
    if (status)
        return status;
    if (!sheet->in_data && is_heading(&sheet->cells, &sheet->picks, &sheet->header, delimiter))
        return take_heading(sheet, delimiter, indented, false, row, error);
    if (spaced && delimiter == ' ')
        return fail(error, EINVAL,
                    "a no-break space here is ambiguous, between thousands or between numbers: "
                    "take it out, or use a plain one");
    if ((!sheet->in_data && (status = check_first_row(sheet, delimiter, error))) ||
        (status = check_delimiter(sheet, delimiter, error)))
        return status;
    status = read_cells(sheet, ahead, row, error);
    sheet->in_data = true;
    return status;
}

int sheet_read(struct sheet *sheet, char *line, size_t length, const char *ahead, struct row *row,
               struct rankfs_error *error)
{
    if (!sheet_room(sheet, MIN(length / 2 + 2, RANKFS_MAX_LENGTH)))
        return fail_memory(error);
    const size_t width =
        sheet->in_data && !sheet->margin ? read_plain(sheet, line, line + length) : 0;

    return width ? sheet_pick(sheet, width, row, error)
                 : read_any_line(sheet, line, ahead, row, error);
}
