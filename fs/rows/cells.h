/* One line of text: into cells, and each cell into a number, whatever its country's habits. */
#ifndef FS_CELLS_H
#define FS_CELLS_H

#include "fs/cli.h"

struct cells {
    char **at; /* into the line: trimmed, and without their quotes */
    size_t count, room;
    bool first_quoted, last_bare; /* the last has no quotes */
};

/* Whether a comment starts here. */
bool is_comment(const char *text);

/*
 * What a line has before any comment, and inside the brackets of `[1, 2]` or `(1, 2)`. With
 * `has_labels`, a comment that starts a cell stays. Returns NULL for any other JSON.
 */
char *line_cells(char *line, bool has_labels, struct rankfs_error *error);

/* Tab, ';', '|' or ',' if the line has one outside quotes, in that order; ' ' for blanks; or 0. */
char find_delimiter(const char *line);

/* Cuts up the line in place. A delimiter of ' ' or 0 is any run of blanks. */
int cells_split(struct cells *cells, char *line, char delimiter, struct rankfs_error *error);

enum cell_kind {
    CELL_EMPTY,
    CELL_NUMBER,
    CELL_AMBIGUOUS, /* as 1,065 is, until the decimal mark is known */
    CELL_MALFORMED, /* it starts like a number, or is a spreadsheet's word for a missing one */
    CELL_TEXT,
};

/*
 * `*decimal` is the file's decimal mark, or 0 until a cell such as this one shows it. Where points
 * are `in_doubt`, 1.065 is ambiguous too.
 */
enum cell_kind cell_read(const char *cell, char *decimal, bool in_doubt, double *value);

/* The whole number that a number's cell spells out in digits and thousands separators, or 0. */
long double cell_whole(const char *cell, char decimal);

/* With either decimal mark, so it is never CELL_AMBIGUOUS. */
enum cell_kind cell_kind_of(const char *cell);

/* Whether it is some program's word for a missing number, such as NULL or #N/A. */
bool cell_is_missing(const char *cell);

/* Whether a typographic space stands between a digit and three more, as in the French for 1500. */
bool has_spaced_thousands(const char *line);

/* The decimal mark that the first telling number in some text shows, or 0. */
char find_decimal(const char *text, char delimiter);

#endif
