/* The lines above the first row: which of them names the columns, and what its names say. */
#ifndef FS_HEADER_H
#define FS_HEADER_H

#include "fs/rows/cells.h"
#include "fs/rows/column_selection.h"
#include "lib/grid/column_names.h"

enum { HEADER_LINES = 8 };

/* It starts as zeros. */
struct header {
    char *lines[HEADER_LINES]; /* the latest titles, headers and comments, in a ring */
    bool is_comment[HEADER_LINES];
    size_t count;

    /* Once header_choose() has run. */
    struct cells names;
    bool commented, indented;
    size_t first_named, end_named; /* the cells outside these are empty */
};

/* Whether a line above the first row is a title or header. It may be `below` the names. */
bool is_heading(const struct cells *cells, const struct column_selection *wanted, bool below,
                char delimiter);

/* Whether a line has only names, with no sign of data such as `a=1`. */
bool is_plain_header(const struct cells *cells);

/* Takes over a line, which was allocated. */
void header_add(struct header *header, char *line, bool is_comment);
void header_free(struct header *header);

/* Finds the line that names the columns of the first row, if any does. */
void header_choose(struct header *header, const struct column_names *grid, const struct cells *row,
                   char delimiter);

/* For the first row, if no columns were picked. They refuse a column that is no argument. */
int header_check_row_numbers(const struct header *header, const struct cells *row,
                             struct rankfs_error *error);
int header_check_labels(const struct header *header, const struct column_names *grid,
                        const struct cells *row, char delimiter, struct rankfs_error *error);

/* Has `selection` take columns that are named for groups in the order of those groups. */
int header_follow_groups(const struct header *header, const struct column_names *grid,
                         const struct cells *row, struct column_selection *selection,
                         struct rankfs_error *error);

#endif
