/*
 * Rows of numbers from a file as people save it: CSV, TSV or space-separated text, or a .npy array.
 * It streams, with no look ahead that could stall a co-process. Whatever is ambiguous is an error
 * that names the line, and whatever it passes over, it says so.
 */
#ifndef FS_READER_H
#define FS_READER_H

#include "fs/cli.h"

struct reader_options {
    const char *columns; /* names, numbers from 1 and ranges, with commas between; NULL for all */
    uint64_t skip;       /* lines */
    char decimal;        /* '.' or ',', or 0 to tell from the file */
};

/* For each command that reads rows: its rows in a table of options, and their help. */
enum { OPTION_COLUMNS = 256, OPTION_SKIP, OPTION_DECIMAL };

// clang-format off
#define READER_OPTIONS \
    {"columns", required_argument, NULL, OPTION_COLUMNS}, \
    {"skip", required_argument, NULL, OPTION_SKIP}, \
    {"decimal", required_argument, NULL, OPTION_DECIMAL}
// clang-format on

#define READER_HELP                                                              \
    "  --columns LIST     only these: header names, or numbers from 1 (2,4-9)\n" \
    "  --skip N           pass over the first N lines\n"                         \
    "  --decimal MARK     `point` or `comma`, where the file does not show which\n"

/* Takes one of those, or '?'. Returns false for wrong usage, which has been reported. */
bool reader_option(struct reader_options *options, const struct command *command, int option);

struct row {
    const double *numbers; /* they last until the next call; empty cells are left out */
    size_t length;
    uint64_t line;   /* or the row of an array, counted from 1 */
    bool ends_empty; /* whether its last cell was empty */
};

struct array_shape {
    size_t dimensions;
    uint64_t rows;
    size_t width; /* 1 for one dimension */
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

/* Returns 1 and a row, or 0 at the end. Without `wait` it returns -EAGAIN rather than block. */
int reader_next(struct reader *reader, struct row *row, bool wait, struct rankfs_error *error);

/* NULL unless it is a .npy file. */
const struct array_shape *reader_array(const struct reader *reader);

/* Puts the file and line before the message. */
void reader_blame(const struct reader *reader, uint64_t line, struct rankfs_error *error);

#endif
