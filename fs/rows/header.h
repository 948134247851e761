/* Telling a title or header from a row of numbers, and whether the rows beneath line up with it. */
#ifndef FS_HEADER_H
#define FS_HEADER_H

#include "fs/rows/column_selection.h"

/* The line with the names that were picked, or else the last heading; zeros if none. */
struct header {
    char delimiter;
    size_t width;
    size_t first_named, end_named; /* the cells outside these are empty */
    bool indented;
    bool plain; /* it has only names, with no sign of data such as `a=1` */
};

/* A column whose name says that it only tells the rows apart. */
struct label {
    char name[32];   /* empty if there is none */
    char others[64]; /* the --columns that leaves out every such column */
    char delimiter;
    size_t width;
    bool everyday; /* a word such as "Date", which may start a line of notes above the header */
    bool in_prose; /* the line may be a sentence, so it counts only above rows of its width */
};

/* How many columns it names above rows with this delimiter. A title has another, and names none. */
static inline size_t header_names(const struct header *header, char delimiter)
{
    return delimiter && delimiter != header->delimiter ? 0
                                                       : header->end_named - header->first_named;
}

/* For a line above the first row. */
bool is_heading(const struct cells *cells, const struct column_selection *wanted,
                const struct header *above, char delimiter);
struct header header_of(const struct cells *cells, char delimiter, bool indented);

/* Takes each heading and comment in turn. A line of units does not hide the `id` above it. */
void label_find(struct label *label, const struct cells *cells, char delimiter, bool commented);

/* These two are for the first row, where no columns were picked. */
bool label_is_above(const struct label *label, const struct cells *cells, char delimiter);
int header_check_row_numbers(const struct header *header, const struct cells *cells, char delimiter,
                             struct rankfs_error *error);

int header_check_width(const struct header *header, const struct column_selection *selection,
                       size_t width, struct rankfs_error *error);

#endif
