/*
 * Lines into rows. A sheet learns the file's delimiter, decimal mark and header as it goes, and
 * picks the columns that were asked for. Only the reader uses it.
 */
#ifndef FS_SHEET_H
#define FS_SHEET_H

#include "fs/rows/header.h"
#include "fs/rows/reader.h"

struct numbers {
    double *at;
    uint8_t *gaps; /* in the same allocation */
    size_t room;
};

/* The lines above the first row that were taken for a title or header. */
struct headings {
    size_t count;
    uint64_t first_line;
    char first[40];
};

struct sheet {
    const char *name;
    struct reader_options options;
    struct picks picks;
    bool empty_is_number; /* whether the word of --empty is */
    double empty_number;

    /* What the text has shown of itself so far. */
    char delimiter;
    char decimal;
    struct headings headings;
    struct header header;
    struct label label;
    size_t margin; /* columns on the left with no name and nothing in them */
    bool in_data;  /* past any title and header */
    bool had_comma;
    bool decimal_in_first_row;
    uint64_t empty_line,
        blank_line; /* the first of each kind passed over since they were cleared */

    struct cells cells;
    struct numbers whole, picked;
};

/* sheet_free() is safe after a failure. */
int sheet_init(struct sheet *sheet, const char *name, const struct reader_options *options,
               struct rankfs_error *error);
void sheet_free(struct sheet *sheet);

/*
 * Takes a row that has only its `line` set. Returns 1, or 0 for a line that holds no row. `ahead`
 * is whatever has been read of the lines below.
 */
int sheet_read(struct sheet *sheet, char *line, size_t length, const char *ahead, struct row *row,
               struct rankfs_error *error);

/* Fails for a file that has text but no rows, unless that text is one plain header. */
int sheet_end(struct sheet *sheet, struct row *row, struct rankfs_error *error);

/* For a row that is numbers already: write them in the room, and then pick, which returns 1. */
double *sheet_room(struct sheet *sheet, size_t count);
int sheet_pick(struct sheet *sheet, size_t width, struct row *row, struct rankfs_error *error);

#endif
