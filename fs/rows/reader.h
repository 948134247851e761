/*
 * Rows of numbers from a file as people save it: CSV, TSV or space-separated text, or a .npy array.
 * It streams, with no look ahead that could stall a co-process. Whatever is ambiguous is an error
 * that names the line, and whatever it passes over, it says so. Of a grid it knows only the names:
 * row_arguments.h makes arguments of its rows.
 */
#ifndef FS_READER_H
#define FS_READER_H

#include "fs/cli.h"

struct reader_options {
    const char *columns; /* names, numbers from 1 and ranges, with commas between; NULL for all */
    uint64_t skip;       /* lines */
    char decimal;        /* '.' or ',', or 0 to tell from the file */
    const char *empty;   /* a word or number that stands for an empty cell, or NULL */

    /* The command's own. */
    bool answered;       /* answers must line up with the rows, so none may be passed over */
    bool any_dimensions; /* an array may have more than two */
    size_t whole_width;  /* rows this wide have no column to spare for a label; 0 if unknown */

    /* The groups that a header may name. They must outlast the reader. */
    const struct rankfs_group *groups;
    size_t group_count;
    size_t values; /* how many columns of values follow the arguments */
    bool each;     /* values are in the order of the arguments */
    bool integers; /* rows must have their `integers` */
};

/* For each command that reads rows: its rows in a table of options, and their help. */
enum { OPTION_COLUMNS = 256, OPTION_SKIP, OPTION_DECIMAL, OPTION_EMPTY };

// clang-format off
#define READER_OPTIONS \
    {"columns", required_argument, NULL, OPTION_COLUMNS}, \
    {"skip", required_argument, NULL, OPTION_SKIP}, \
    {"decimal", required_argument, NULL, OPTION_DECIMAL}, \
    {"empty", required_argument, NULL, OPTION_EMPTY}
// clang-format on

#define READER_HELP                                                                 \
    "  --columns LIST     only these: header names, or numbers from 1 (2,4-9)\n"    \
    "  --skip N           pass over the first N lines\n"                            \
    "  --decimal MARK     `point` or `comma`, where the file does not show which\n" \
    "  --empty WORD       what the file has in an empty cell, such as NA or -999\n"

/* Takes one of READER_OPTIONS, or '?'. Returns false for wrong usage, which has been reported. */
bool reader_option(struct reader_options *options, const struct command *command, int option);

enum gap {
    GAP_NONE,
    GAP_EMPTY,
    GAP_NA, /* R's word, which may be padding or a value that was lost */
};

/* The cells picked, each in its place. The caller may change them until it reads again. */
struct row {
    double *numbers;     /* NaN in a gap */
    const uint8_t *gaps; /* an enum gap for each cell, or NULL if all are numbers */
    size_t length;
    uint64_t line;   /* or the row of an array, counted from 1 */
    double rounding; /* the relative error of an array of narrow floats, and otherwise 0 */

    /* On request, for each number of 2^53 or more: the int64 that the file has, or else 0. */
    const int64_t *integers;
};

static inline enum gap row_gap(const struct row *row, size_t cell)
{
    return row->gaps ? row->gaps[cell] : GAP_NONE;
}

enum { ARRAY_MAX_DIMENSIONS = 64 }; /* as in NumPy */

/* A row runs along the last axis, unless there is only one. */
struct array_shape {
    size_t dimensions;
    uint64_t sizes[ARRAY_MAX_DIMENSIONS];
    uint64_t rows;
    size_t width;
    bool by_columns; /* Fortran's order, in which the first index changes fastest from row to row */
};

struct reader;

/* `path` may be NULL or "-" for standard input. */
struct reader *reader_open(const char *path, const struct reader_options *options,
                           struct rankfs_error *error);
void reader_close(struct reader *reader);

#define AUTO_READER __attribute__((cleanup(reader_cleanup)))

static inline void reader_cleanup(struct reader **reader)
{
    reader_close(*reader);
}

/*
 * Returns 1 and a row that is not all empty, or 0 at the end. Without `wait` it returns -EAGAIN
 * rather than block.
 */
int reader_next(struct reader *reader, struct row *row, bool wait, struct rankfs_error *error);

/* NULL unless it is a .npy file. */
const struct array_shape *reader_array(const struct reader *reader);

/* How many columns the header names, or 0. */
size_t reader_names(const struct reader *reader);

/* Puts the file and line before the message. */
void reader_blame(const struct reader *reader, uint64_t line, struct rankfs_error *error);

/* What may be a misreading, but is too often right to be refused. Each is said once for a file. */
enum doubt {
    DOUBT_EMPTY_ROW,
    DOUBT_BLANK_LINE,
    DOUBT_NUMBERED_COLUMNS,
    DOUBT_WIDE_ROW,
    DOUBT_PADDING,
    DOUBT_ROUNDED_WHOLE,
};

void reader_doubt(struct reader *reader, uint64_t line, enum doubt doubt);

/* Says that the grid takes rows of any length. A first column that counts up is then an error. */
void reader_allow_any_length(struct reader *reader);

#endif
