#include "fs/rows/reader.h"

#include <fcntl.h>
#include <inttypes.h>
#include <string.h>

#include "fs/rows/array.h"
#include "fs/rows/header.h"
#include "lib/base/number.h"
#include "lib/store/npy.h"

struct numbers {
    double *at;
    size_t room;
};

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
    struct header header;
    bool in_data; /* past any title and header */
    bool had_comma;

    struct cells cells;
    struct numbers whole, picked;
};

static int make_room(struct numbers *numbers, size_t count, struct rankfs_error *error)
{
    if (count <= numbers->room)
        return 0;
    double *more = reallocarray(numbers->at, 2 * count, sizeof *more);
    if (!more)
        return fail_memory(error);
    *numbers = (struct numbers){more, 2 * count};
    return 0;
}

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
    free(reader->whole.at);
    free(reader->picked.at);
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
    if (make_room(&reader->picked, row->length + 1, error))
        return -ENOMEM;
    row->numbers = reader->picked.at;
    reader->picked.at[row->length++] = number;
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
    int status = header_check_width(&reader->header, &reader->picks, width, error);

    if (!reader->picks.list) {
        row->numbers = reader->whole.at;
        row->length = width;
        return 1;
    }
    for (size_t column; !status && picks_next(&reader->picks, &walk, width, &column);) {
        row->ends_empty = column >= width;
        if (column < width)
            status = add_number(reader, row, reader->whole.at[column], error);
        else if (reader_array(reader))
            status = fail(error, EINVAL, "the array has only %zu columns", width);
    }
    return status ? status : finish_row(reader, row, error);
}

/* The usual line: plain numbers and one delimiter. Returns how many, or 0 for any other line. */
static size_t read_plain(const struct reader *reader, const char *at, const char *end)
{
    const char delimiter = reader->delimiter;
    double *numbers = reader->whole.at;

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

static int take_heading(struct reader *reader, char delimiter, bool indented,
                        struct rankfs_error *error)
{
    if (!picks_matched(&reader->picks))
        reader->header =
            (struct header){delimiter, reader->cells.count, !*reader->cells.at[0], indented};
    cli_say("%s:%" PRIu64 ": taken for a title or header: `%.30s%s`", reader->name,
            reader->text.number, reader->cells.at[0], reader->cells.count > 1 ? " ..." : "");
    return reader->picks.unmatched ? picks_match(&reader->picks, &reader->cells, error) : 0;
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
    if (cell_kind_of(cell) == CELL_NUMBER)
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
    size_t width = cells->count;

    while (width && !*cells->at[width - 1])
        width--;
    int status = header_check_width(&reader->header, &reader->picks, width, error);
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
    const char known = reader->delimiter ? reader->delimiter : reader->header.delimiter;

    /* The cells that are not picked may hold any text, so they have no say. */
    if (reader->picks.list && known && known != ' ' &&
        (reader->in_data || picks_matched(&reader->picks)))
        return known;
    if (found == ',' && known && strchr("\t;|", known) && !strchr(line, '.'))
        return known;
    if (found == ',' && reader->decimal == ',' && known != ',' && !strchr(line, '"'))
        return ' ';
    return found ? found : reader->delimiter;
}

/* The blank matters: "#1" is a label, and a spreadsheet's errors start with # in every language. */
static bool is_comment(const char *line)
{
    const char *after = line + strspn(line, "#");

    return *line == '#' &&
           (*after ? strchr(" -=*", *after) != NULL : !line[1] || after - line > 30);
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
    const bool spaced = has_spaced_thousands(line);
    const char *start = line + strspn(text_simplify(line), " \t");
    const bool commented = is_comment(start), indented = *line == ' ';

    if (!start[strspn(start, " \t,;|\"")] || (commented && !reader->picks.unmatched))
        return 0;
    if (!reader->in_data && strncasecmp(start + (*start == '"'), "sep=", 4) == 0) {
        reader->header.delimiter = start[(*start == '"') + 4];
        return 0;
    }
    if (*start == '#' && reader->picks.unmatched) /* NumPy writes its header as a comment */
        line += start - line + 1;

    const char delimiter = choose_delimiter(reader, line);
    int status = cells_split(&reader->cells, line, delimiter, error);
    if (status)
        return status;
    if (commented || (!reader->in_data && is_heading(&reader->cells, &reader->picks, delimiter)))
        return take_heading(reader, delimiter, indented, error);
    if (spaced && delimiter == ' ')
        return fail(error, EINVAL,
                    "a no-break space here is ambiguous, between thousands or between numbers: "
                    "take it out, or use a plain one");
    if ((!reader->in_data && (status = header_check_first_row(&reader->header, &reader->picks,
                                                              &reader->cells, delimiter, error))) ||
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
        if (make_room(&reader->whole, MIN(length / 2 + 2, RANKFS_MAX_LENGTH), error))
            return -ENOMEM;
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
    int status = make_room(&reader->whole, reader->array.shape.width, error);

    if (status)
        return status;
    do {
        row->line = reader->array.read + 1;
        status = array_next(&reader->array, &reader->text, reader->whole.at, wait, error);
    } while (status > 0 && row->line <= reader->skip);
    return status > 0 ? pick_numbers(reader, reader->array.shape.width, row, error) : status;
}

int reader_next(struct reader *reader, struct row *row, bool wait, struct rankfs_error *error)
{
    *row = (struct row){0};

    int status = reader_array(reader) ? next_from_array(reader, row, wait, error)
                                      : next_from_text(reader, row, wait, error);
    if (status < 0 && (status != -EAGAIN || wait))
        reader_blame(reader, row->line, error);
    return status;
}
