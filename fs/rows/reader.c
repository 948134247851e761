#include "fs/rows/reader.h"

#include <fcntl.h>
#include <inttypes.h>
#include <string.h>

#include "fs/rows/array.h"
#include "fs/rows/picks.h"
#include "lib/number.h"
#include "lib/store/npy.h"

struct reader {
    const char *name;
    int fd;
    struct text text;
    struct picks picks;
    struct array array; /* its shape has no dimensions if this is text */
    uint64_t skip;

    /* What the text has shown of itself so far. */
    char delimiter;
    char decimal;
    char header_delimiter;
    size_t header_width;
    bool header_starts_empty;
    bool in_data; /* past any title and header */
    bool had_comma;

    struct cells cells;
    double *whole, *picked; /* each has room for the longest row, and is touched only as needed */
};

bool reader_option(struct reader_options *options, const struct command *command, int option)
{
    if (option == OPTION_COLUMNS)
        options->columns = optarg;
    if (option == OPTION_SKIP)
        return cli_count(command, "--skip", 0, RANKFS_MAX_ENTRIES, &options->skip);
    if (option != OPTION_DECIMAL)
        return option != '?';
    options->decimal = !strcmp(optarg, "point") || !strcmp(optarg, ".")   ? '.'
                       : !strcmp(optarg, "comma") || !strcmp(optarg, ",") ? ','
                                                                          : 0;
    if (!options->decimal)
        cli_usage(command, "--decimal takes `point` or `comma`");
    return options->decimal;
}

static int open_input(struct reader *reader, struct rankfs_error *error)
{
    int status = text_open(&reader->text, reader->fd, error);

    if (status)
        return status;
    if (strncmp(reader->text.buffer, "PK\3\4", 4) == 0 ||
        strncmp(reader->text.buffer, "\x1f\x8b", 2) == 0)
        return fail(error, EINVAL,
                    "this is compressed, or a workbook: unpack it, or save it as CSV");
    if (strncmp(reader->text.buffer, NPY_MAGIC, sizeof NPY_MAGIC - 1) != 0)
        return 0;
    if (reader->picks.unmatched)
        return fail(error, EINVAL, "an array's columns have no names: pick them by number");
    return array_open(&reader->array, &reader->text, error);
}

static int open_reader(struct reader *reader, const char *path, const char *columns,
                       struct rankfs_error *error)
{
    const bool standard = !path || strcmp(path, "-") == 0;

    reader->name = standard ? "standard input" : path;
    reader->fd =
        standard ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0) : open(path, O_RDONLY | O_CLOEXEC);
    if (reader->fd < 0)
        return fail_errno(error, "cannot read %s", reader->name);
    reader->whole = malloc(RANKFS_MAX_LENGTH * sizeof *reader->whole);
    reader->picked = malloc(RANKFS_MAX_LENGTH * sizeof *reader->picked);
    if (!reader->whole || !reader->picked)
        return fail_memory(error);

    int status = picks_parse(&reader->picks, columns, error);
    if (!status && (status = open_input(reader, error)))
        error_prefix(error, "%s: ", reader->name);
    return status;
}

struct reader *reader_open(const char *path, const struct reader_options *options,
                           struct rankfs_error *error)
{
    struct reader *reader = malloc(sizeof *reader);

    if (reader)
        *reader = (struct reader){.fd = -1, .skip = options->skip, .decimal = options->decimal};
    if (reader ? open_reader(reader, path, options->columns, error) : fail_memory(error)) {
        reader_close(reader);
        return NULL;
    }
    return reader;
}

void reader_close(struct reader *reader)
{
    if (!reader)
        return;
    free(reader->whole);
    free(reader->picked);
    free(reader->cells.at);
    array_close(&reader->array);
    picks_free(&reader->picks);
    text_close(&reader->text);
    close_descriptor(&reader->fd);
    free(reader);
}

const struct array_shape *reader_array(const struct reader *reader)
{
    return reader->array.shape.dimensions ? &reader->array.shape : NULL;
}

void reader_blame(const struct reader *reader, uint64_t line, struct rankfs_error *error)
{
    error_prefix(error, "%s:%s%" PRIu64 ": ", reader->name, reader_array(reader) ? " row " : "",
                 line);
}

static int add_number(struct reader *reader, struct row *row, double number,
                      struct rankfs_error *error)
{
    if (row->length == RANKFS_MAX_LENGTH)
        return fail(error, EINVAL, "a row has at most %d numbers", RANKFS_MAX_LENGTH);
    reader->picked[row->length++] = number;
    return 0;
}

static int finish_row(const struct reader *reader, const struct row *row,
                      struct rankfs_error *error)
{
    if (!row->length && reader->picks.list)
        return fail(error, EINVAL, "this row has nothing in the columns picked");
    return row->length > 0;
}

/* For a row in reader->whole that is all numbers. Returns 1, as a row that was read does. */
static int pick_numbers(struct reader *reader, size_t width, struct row *row,
                        struct rankfs_error *error)
{
    struct pick_walk walk = {0};
    int status = 0;

    if (!reader->picks.list) {
        row->numbers = reader->whole;
        row->length = width;
        return 1;
    }
    for (size_t column; !status && picks_next(&reader->picks, &walk, width, &column);) {
        row->ends_empty = column >= width;
        if (column < width)
            status = add_number(reader, row, reader->whole[column], error);
        else if (reader_array(reader))
            status = fail(error, EINVAL, "the array has only %zu columns", width);
    }
    return status ? status : finish_row(reader, row, error);
}

/* The usual line: plain numbers and one delimiter. Returns how many, or 0 for any other line. */
static size_t read_plain(const struct reader *reader, const char *at, const char *end)
{
    const char delimiter = reader->delimiter;
    double *numbers = reader->whole;

    /* With semicolons, 1.065 may be a thousand and more until something shows otherwise. */
    if (reader->decimal == ',' || (!reader->decimal && memchr(at, '.', end - at)))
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

static bool is_number(const char *cell)
{
    char decimal = 0;
    double value;
    enum cell_kind kind = cell_read(cell, &decimal, false, &value);

    return kind == CELL_NUMBER || kind == CELL_AMBIGUOUS;
}

/*
 * A title or a header has words where numbers should be. One that has numbers as well could be a
 * first row with a slip in it, so only a sentence that starts with a word is let through.
 */
static bool is_heading(const struct reader *reader, char delimiter)
{
    const struct cells *cells = &reader->cells;
    const struct picks *picks = reader->picks.unmatched ? &(struct picks){0} : &reader->picks;
    size_t counts[CELL_TEXT + 1] = {0};
    struct pick_walk walk = {0};
    double value;

    for (size_t column; picks_next(picks, &walk, cells->count, &column);)
        if (column < cells->count)
            counts[is_number(cells->at[column])
                       ? CELL_NUMBER
                       : cell_read(cells->at[column], &(char){0}, false, &value)]++;
    const size_t numeric = counts[CELL_NUMBER] + counts[CELL_MALFORMED];
    if (cell_read(cells->at[0], &(char){0}, false, &value) != CELL_TEXT || is_number(cells->at[0]))
        return counts[CELL_TEXT] && !numeric;
    return !numeric || (delimiter == ' ' && counts[CELL_TEXT] >= numeric && cells->count > 2) ||
           (!counts[CELL_NUMBER] && counts[CELL_TEXT]);
}

static int take_heading(struct reader *reader, char delimiter, struct rankfs_error *error)
{
    reader->header_delimiter = delimiter;
    reader->header_width = reader->cells.count;
    reader->header_starts_empty = !*reader->cells.at[0];
    cli_say("%s:%" PRIu64 ": taken for a title or header: `%.30s%s`", reader->name,
            reader->text.number, reader->cells.at[0], reader->cells.count > 1 ? " ..." : "");
    return reader->picks.unmatched ? picks_match(&reader->picks, &reader->cells, error) : 0;
}

/* Data frames are saved with their row numbers first, which must not be taken for arguments. */
static int check_first_row(const struct reader *reader, struct rankfs_error *error)
{
    const struct cells *cells = &reader->cells;
    const bool named_by_r =
        cells->first_quoted && reader->header_width > 1 && cells->count == reader->header_width + 1;

    if (reader->picks.unmatched)
        return fail(error, EINVAL,
                    "no header above this line has all the names given to --columns");
    if (named_by_r && reader->picks.list && reader->picks.list->name)
        return fail(error, EINVAL,
                    "the header has fewer cells than this row: pick columns by number");
    if (!reader->picks.list && *cells->at[0] && (reader->header_starts_empty || named_by_r))
        return fail(error, EINVAL,
                    "the first column has no name, so it may be row numbers: give "
                    "--columns 2- to leave it out, or --columns 1- to keep it");
    return 0;
}

/* The rest of this row and whatever else has been read may settle what one cell cannot. */
static void look_for_decimal(struct reader *reader)
{
    double value;

    for (size_t i = 0; !reader->decimal && i < reader->cells.count; i++)
        cell_read(reader->cells.at[i], &reader->decimal, true, &value);
    if (!reader->decimal)
        reader->decimal = find_decimal(reader->text.buffer + reader->text.start, reader->delimiter);
}

static int refuse_cell(const struct reader *reader, size_t column, enum cell_kind kind,
                       struct rankfs_error *error)
{
    const char *cell = reader->cells.at[column];

    if (kind == CELL_AMBIGUOUS)
        return fail(error, EINVAL,
                    "`%s` is ambiguous, with decimals or thousands: give --decimal "
                    "point or --decimal comma",
                    cell);
    if (is_number(cell))
        return fail(error, EINVAL, "`%.40s` does not have the decimal %s of the numbers before it",
                    cell, reader->decimal == '.' ? "point" : "comma");
    return fail(error, EINVAL, "`%.40s` in column %zu is not a number%s", cell, column + 1,
                strchr(cell, ' ') && reader->delimiter == ','
                    ? ". With spaces between decimal commas, give --decimal comma"
                : reader->in_data ? ""
                                  : ". --skip passes over a header, and --columns over a label");
}

static int read_cells(struct reader *reader, struct row *row, struct rankfs_error *error)
{
    const struct cells *cells = &reader->cells;
    struct pick_walk walk = {0};
    int status = 0;

    for (size_t column; !status && picks_next(&reader->picks, &walk, cells->count, &column);) {
        const char *cell = column < cells->count ? cells->at[column] : "";
        double value;
        enum cell_kind kind = cell_read(cell, &reader->decimal, reader->delimiter == ';', &value);

        if (kind == CELL_AMBIGUOUS) {
            look_for_decimal(reader);
            kind = cell_read(cell, &reader->decimal, true, &value);
        }
        row->ends_empty = kind == CELL_EMPTY;
        if (kind != CELL_EMPTY)
            status = kind == CELL_NUMBER ? add_number(reader, row, value, error)
                                         : refuse_cell(reader, column, kind, error);
    }
    return status ? status : finish_row(reader, row, error);
}

/* Once tabs or semicolons part the cells, a comma in a row of one cell is a decimal comma. */
static char choose_delimiter(const struct reader *reader, const char *line)
{
    const char found = find_delimiter(line);
    const char known = reader->delimiter ? reader->delimiter : reader->header_delimiter;

    if (found == ',' && known && strchr("\t;|", known) && !strchr(line, '.'))
        return known;
    if (found == ',' && reader->decimal == ',' && known != ',' && !strchr(line, '"'))
        return ' ';
    return found ? found : reader->delimiter;
}

static bool is_comment(const char *line)
{
    const size_t word = strcspn(line, " \t,;|");

    return *line == '#' && (word == 1 || strspn(line, "#ABCDEFGHIJKLMNOPQRSTUVWXYZ/0!?") < word);
}

static int check_delimiter(struct reader *reader, char delimiter, struct rankfs_error *error)
{
    if (reader->had_comma && delimiter && strchr("\t;|", delimiter))
        return fail(error, EINVAL,
                    "commas parted the cells above, but not here. If those were "
                    "decimal commas, give --decimal comma");
    reader->had_comma |= delimiter == ',';
    reader->delimiter = delimiter;
    return 0;
}

/* Returns 0 for a line that holds no row. */
static int read_any_line(struct reader *reader, char *line, struct row *row,
                         struct rankfs_error *error)
{
    const char *start = line + strspn(text_simplify(line), " \t");

    if (!start[strspn(start, " \t,;|\"")] || (is_comment(start) && !reader->picks.unmatched))
        return 0;
    if (!reader->in_data && strncasecmp(start + (*start == '"'), "sep=", 4) == 0) {
        reader->header_delimiter = start[(*start == '"') + 4];
        return 0;
    }
    if (is_comment(start)) /* NumPy writes its header as one */
        line += start - line + 1;

    const char delimiter = choose_delimiter(reader, line);
    int status = cells_split(&reader->cells, line, delimiter, error);
    if (status)
        return status;
    if (!reader->in_data && is_heading(reader, delimiter))
        return take_heading(reader, delimiter, error);
    if ((!reader->in_data && (status = check_first_row(reader, error))) ||
        (status = check_delimiter(reader, delimiter, error)))
        return status;
    status = read_cells(reader, row, error);
    reader->in_data = true;
    return status;
}

static int next_from_text(struct reader *reader, struct row *row, bool wait,
                          struct rankfs_error *error)
{
    for (;;) {
        char *line;
        size_t length;
        int status = text_line(&reader->text, &line, &length, wait, error);

        row->line = reader->text.number;
        if (status <= 0)
            return status;
        if (row->line <= reader->skip)
            continue;
        size_t width = reader->in_data ? read_plain(reader, line, line + length) : 0;
        status = width ? pick_numbers(reader, width, row, error)
                       : read_any_line(reader, line, row, error);
        if (status)
            return status;
    }
}

static int next_from_array(struct reader *reader, struct row *row, bool wait,
                           struct rankfs_error *error)
{
    int status;

    do {
        row->line = reader->array.read + 1;
        status = array_next(&reader->array, &reader->text, reader->whole, wait, error);
    } while (status > 0 && row->line <= reader->skip);
    return status > 0 ? pick_numbers(reader, reader->array.shape.width, row, error) : status;
}

int reader_next(struct reader *reader, struct row *row, bool wait, struct rankfs_error *error)
{
    *row = (struct row){.numbers = reader->picked};

    int status = reader_array(reader) ? next_from_array(reader, row, wait, error)
                                      : next_from_text(reader, row, wait, error);
    if (status < 0 && (status != -EAGAIN || wait))
        reader_blame(reader, row->line, error);
    return status;
}
