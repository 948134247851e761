/*
 * Rows of numbers from a file as people save it: CSV, TSV or space-separated text, or a .npy array.
 * It streams, with no look ahead that could stall a co-process. Whatever is ambiguous is an error
 * that names the line, and whatever it passes over, it says so. Of a grid it knows only the names:
 * row_arguments.h makes arguments of its rows.
 */
#ifndef FS_READER_H
#define FS_READER_H

#include "fs/cli.h"
#include "fs/rows/row.h"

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

/* Takes one of READER_OPTIONS. Returns false for wrong usage, which has been reported. */
bool reader_option(struct reader_options *options, const struct command *command, int option);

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

/*
 * For a value of 2^53 or more in the latest row: the whole number that the file has, or 0 if it has
 * a float. A long double holds any 64-bit integer.
 */
long double reader_whole(const struct reader *reader, const struct row *row, size_t cell);

/* NULL unless it is a .npy file. */
const struct array_shape *reader_array(const struct reader *reader);

/* How many columns the header names, or 0. */
size_t reader_names(const struct reader *reader);

/* Puts the file and line before the message. */
void reader_blame(const struct reader *reader, uint64_t line, struct rankfs_error *error);

/* What may be a misreading, but is too often right to be refused. Each is said once for a file. */
enum doubt {
    DOUBT_EMPTY_ROW,
    DOUBT_NUMBERED_COLUMNS,
    DOUBT_PADDING,
    DOUBT_ROUNDED_WHOLE,
};

void reader_doubt(struct reader *reader, uint64_t line, enum doubt doubt);

/* Says that the grid takes rows of any length. A first column that counts up is then an error. */
void reader_allow_any_length(struct reader *reader);

#endif
