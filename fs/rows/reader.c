/* Reading rows from text or an array, and warning of what may be a misreading. */
#include "fs/rows/reader.h"

#include <fcntl.h>
#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "fs/rows/array.h"
#include "fs/rows/text_parser.h"
#include "lib/store/npy.h"

enum { LEAST_NUMBERED_ROWS = 5 };

_Static_assert(LDBL_MANT_DIG >= 64, "a long double must hold every 64-bit integer");

struct reader {
    int fd;
    struct text text;
    struct array array; /* its shape has no dimensions if this is text */
    struct text_parser parser;
    unsigned doubted; /* a bit for each doubt that has been said */

    uint64_t rows, first_line;
    size_t first_length;
    bool first_counts;     /* the first row is 0, 1, 2..., or a lone 0 */
    bool numbered;         /* the rows so far start with one whole number after another */
    bool takes_any_length; /* so a column too many would not be noticed */
    bool all_floats;       /* below a lone 0, each row is one number with a point or an exponent */
    bool is_sweep;         /* each row starts further from 0 than the one before */
    double last_number;
};

bool reader_option(struct reader_options *options, const struct command *command, int option)
{
    if (option == OPTION_COLUMNS)
        options->columns = optarg;
    if (option == OPTION_EMPTY)
        options->empty = optarg;
    if (option == OPTION_SKIP) {
        options->has_skip = true;
        return cli_count(command, "--skip", 0, RANKFS_MAX_ENTRIES, &options->skip);
    }
    if (option != OPTION_DECIMAL)
        return true;
    options->decimal = strcmp(optarg, "comma") == 0 ? ',' : '.';
    return options->decimal == ',' || strcmp(optarg, "point") == 0 ||
           !cli_usage(command, "--decimal takes `point` or `comma`");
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
    if (reader->parser.selection.unmatched)
        return fail(error, EINVAL, "an array's columns have no names: pick them by number");
    status = array_open(&reader->array, &reader->text, error);
    if (!status && reader->array.shape.dimensions > 2 && !reader->parser.options.any_dimensions)
        return fail(error, EINVAL, "the array has %zu dimensions: reshape it to rows and columns",
                    reader->array.shape.dimensions);
    return status;
}

static int open_reader(struct reader *reader, const char *path,
                       const struct reader_options *options, struct rankfs_error *error)
{
    const bool standard = !path || strcmp(path, "-") == 0;
    const char *name = standard ? "standard input" : path;

    reader->fd =
        standard ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0) : open(path, O_RDONLY | O_CLOEXEC);
    if (reader->fd < 0)
        return fail_errno(error, "cannot read %s", name);

    int status = text_parser_init(&reader->parser, name, options, error);
    if (status)
        return status;
    status = open_input(reader, error);
    if (status)
        error_prefix(error, "%s: ", name);
    return status;
}

struct reader *reader_open(const char *path, const struct reader_options *options,
                           struct rankfs_error *error)
{
    struct reader *reader = calloc(1, sizeof *reader);

    if (reader ? open_reader(reader, path, options, error) : fail_memory(error)) {
        reader_close(reader);
        return NULL;
    }
    return reader;
}

void reader_close(struct reader *reader)
{
    if (!reader)
        return;
    text_parser_free(&reader->parser);
    array_close(&reader->array);
    text_close(&reader->text);
    close_descriptor(&reader->fd);
    free(reader);
}

const struct array_shape *reader_array(const struct reader *reader)
{
    return reader->array.shape.dimensions ? &reader->array.shape : NULL;
}

long double reader_whole(const struct reader *reader, const struct row *row, size_t cell)
{
    const struct text_parser *parser = &reader->parser;
    const size_t column = row->columns ? row->columns[cell] : cell;

    if (reader_array(reader))
        return array_whole(&reader->array, column);
    return parser->options.names.values ? cell_whole(parser->cells.at[column], parser->decimal) : 0;
}

size_t reader_names(const struct reader *reader)
{
    return reader->parser.header.end_named - reader->parser.header.first_named;
}

static void put_place(const struct reader *reader, uint64_t line, struct rankfs_error *error)
{
    error_prefix(error, "%s:%s%" PRIu64 ": ", reader->parser.name,
                 reader_array(reader) ? " row " : "", line);
}

void reader_blame(const struct reader *reader, uint64_t line, struct rankfs_error *error)
{
    if (line == reader->first_line && reader->first_counts && error->code != -EIO &&
        !strstr(error->message, "--skip"))
        error_suffix(error, ". If this line is a header, give --skip %" PRIu64, line);
    put_place(reader, line, error);
}

void reader_doubt(struct reader *reader, uint64_t line, enum doubt doubt)
{
    static const char *const messages[] = {
        [DOUBT_EMPTY_ROW] = "a row of empty cells is passed over, and gets no answer",
        [DOUBT_NUMBERED_COLUMNS] = "read as a row of numbers. If it is the header that pandas "
                                   "gives to columns with no names, pass over it with --skip",
        [DOUBT_PADDING] = "NA or NaN at the end of the arguments is taken for padding, here and "
                          "below",
        [DOUBT_ROUNDED_WHOLE] = "a whole number past 2^53 is rounded, since `float64` has 15 to 17 "
                                "digits: `type = int64` holds one of up to 2^63",
    };
    struct rankfs_error notice;

    if (reader->doubted & 1 << doubt)
        return;
    reader->doubted |= 1 << doubt;
    error_set(&notice, EINVAL, "%s", messages[doubt]);
    put_place(reader, line, &notice);
    cli_say("%s", notice.message);
}

void reader_allow_any_length(struct reader *reader)
{
    reader->takes_any_length = true;
}

static bool counts_from_zero(const struct row *row)
{
    for (size_t i = 0; i < row->length; i++)
        if (row->numbers[i] != (double)i)
            return false;
    return true;
}

static int refuse_first_line(const struct reader *reader, struct row *row,
                             struct rankfs_error *error)
{
    row->line = reader->first_line;
    return fail(
        error, EINVAL,
        "this may be the header that pandas gives to columns with no names: give --skip %" PRIu64
        " if it is, or --skip 0 if it is a row",
        row->line);
}

/* Columns or rows that are numbered look like data. pandas gives every float a decimal point. */
static int watch_numbering(struct reader *reader, struct row *row, size_t points,
                           struct rankfs_error *error)
{
    const struct text_parser *parser = &reader->parser;
    const double number = row->numbers[0];

    if (!reader->rows++) {
        reader->first_line = row->line;
        reader->first_length = row->length;
        reader->first_counts = !points && !parser->options.has_skip && counts_from_zero(row) &&
                               (row->length > 1 ? reader_names(reader) < 2 : row->line == 1);
        reader->all_floats = reader->first_counts && row->length == 1;
        reader->is_sweep = true;
        reader->numbered = number == floor(number) && !parser->selection.list &&
                           row->length != parser->options.whole_width;
    } else if (reader->all_floats || reader->numbered) {
        reader->numbered &= number == reader->last_number + 1 && row->length > 1;
        reader->all_floats &= points && row->length == 1;
        reader->is_sweep &= fabs(number) > fabs(reader->last_number);
    }
    reader->last_number = number;
    /* A frame that pandas has printed has its row numbers too, from 0. */
    const bool is_printed = number == 0 && row->length == reader->first_length + 1;

    if (reader->rows != 2 || !reader->first_counts || reader->first_length == 1 ||
        (row->length != reader->first_length && !is_printed))
        return 1;
    if (points < reader->first_length) {
        reader_doubt(reader, reader->first_line, DOUBT_NUMBERED_COLUMNS);
        return 1;
    }
    return refuse_first_line(reader, row, error);
}

/* A line that gets no answer puts every answer below it beside the wrong row. */
static int check_passed_over(struct reader *reader, struct row *row, struct rankfs_error *error)
{
    struct text_parser *parser = &reader->parser;
    const uint64_t empty = parser->empty_line, blank = parser->blank_line;

    parser->empty_line = parser->blank_line = 0;
    if (!parser->options.answered)
        return 0;
    if (empty && (reader->rows || reader_names(reader) > !!parser->delimiter)) {
        row->line = empty;
        return fail(error, EINVAL,
                    "a row of empty cells has no answer, so the answers below it would not line "
                    "up with their rows: delete it, or fill it in");
    }
    if (empty)
        reader_doubt(reader, empty, DOUBT_EMPTY_ROW);
    if (blank && reader->rows && !parser->delimiter && !isatty(reader->fd)) {
        row->line = blank;
        return fail(error, EINVAL,
                    "a blank line in a single column may be an empty cell, and then the answers "
                    "below it would not line up with their rows: delete it, or fill it in");
    }
    return 0;
}

static int take_text_row(struct reader *reader, struct row *row, size_t points,
                         struct rankfs_error *error)
{
    const struct text_parser *parser = &reader->parser;
    int status = check_passed_over(reader, row, error);

    if (status)
        return status;
    if (reader_names(reader) > 1 && row->length > reader_names(reader) && !parser->selection.list &&
        parser->delimiter != ' ')
        return fail(error, EINVAL,
                    "this row has more numbers than the header has names: give --columns 1- to "
                    "read them all, or quote any decimal commas");
    return watch_numbering(reader, row, points, error);
}

static int end_text(struct reader *reader, struct row *row, struct rankfs_error *error)
{
    if (reader->parser.empty_line && reader->parser.options.answered)
        reader_doubt(reader, reader->parser.empty_line, DOUBT_EMPTY_ROW);
    /* R and awk write a sweep as 0, 0.1, 0.2, and pandas would have written that 0 as 0.0. */
    if (reader->all_floats && !reader->is_sweep)
        return refuse_first_line(reader, row, error);
    if (reader->numbered && reader->takes_any_length && reader->rows >= LEAST_NUMBERED_ROWS) {
        row->line = reader->first_line;
        return fail(error, EINVAL,
                    "the first column counts up from here, so it may only number the rows. Give "
                    "--columns 2- if it does, or --columns 1- if it is an argument");
    }
    return text_parser_end(&reader->parser, row, error);
}

static int next_from_text(struct reader *reader, struct row *row, bool wait,
                          struct rankfs_error *error)
{
    for (;;) {
        char *line;
        size_t length, points = 0;
        int status = text_line(&reader->text, &line, &length, wait, error);

        row->line = reader->text.number;
        if (status <= 0)
            return status ? status : end_text(reader, row, error);
        if (row->line <= reader->parser.options.skip)
            continue;
        for (size_t i = 0; (reader->rows < 2 || reader->all_floats) && i < length; i++)
            points += line[i] == '.' || (line[i] == 'e' && reader->first_length == 1);
        status = text_parser_read(&reader->parser, line, length,
                                  reader->text.buffer + reader->text.start, row, error);
        if (status)
            return status < 0 ? status : take_text_row(reader, row, points, error);
    }
}

static int next_from_array(struct reader *reader, struct row *row, bool wait,
                           struct rankfs_error *error)
{
    struct text_parser *parser = &reader->parser;
    const size_t width = reader->array.shape.width;
    double *numbers = parser->room->all;
    int status;

    do {
        row->line = reader->array.read + 1;
        status = array_next(&reader->array, &reader->text, numbers, wait, error);
    } while (status > 0 && row->line <= parser->options.skip);
    if (status <= 0)
        return status;
    row->rounding = array_rounding(&reader->array);
    for (size_t i = 0; parser->empty_is_number && i < width; i++)
        if (array_same(&reader->array, numbers[i], parser->empty_number))
            numbers[i] = parser->empty_number;
    status = text_parser_pick(parser, width, row, error);
    for (size_t i = 0; row->columns && i < row->length; i++)
        if (row->columns[i] >= width)
            return fail(error, EINVAL, "the array has only %zu columns", width);
    return status;
}

int reader_next(struct reader *reader, struct row *row, bool wait, struct rankfs_error *error)
{
    *row = (struct row){.line = 1};

    int status = reader_array(reader) ? next_from_array(reader, row, wait, error)
                                      : next_from_text(reader, row, wait, error);
    if (status < 0 && (status != -EAGAIN || wait))
        reader_blame(reader, row->line, error);
    return status;
}
