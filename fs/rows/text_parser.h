/*
 * Lines into rows. The first row fixes the file's delimiter and its header. Only the reader uses
 * this.
 */
#ifndef FS_TEXT_PARSER_H
#define FS_TEXT_PARSER_H

#include "fs/rows/header.h"
#include "fs/rows/row.h"

struct numbers {
    double *at;
    int64_t *integers; /* as in struct row; these and the gaps are in the same allocation */
    uint8_t *gaps;
    size_t room;
};

struct text_parser {
    const char *name;
    struct reader_options options;
    struct column_selection selection;
    bool empty_is_number; /* whether the word of --empty is */
    double empty_number;

    /* The lines above the first row that were taken for a title or header. */
    size_t headings;
    uint64_t first_heading_line;
    char first_heading[40];
    bool is_plain; /* the latest has only names */
    struct header header;

    bool in_data;   /* past the first row */
    char delimiter; /* until then, that of the latest heading; 0 while no line has had one */
    char decimal;
    size_t margin;      /* columns on the left with no name and nothing in them */
    bool rounded_whole; /* it has had a whole number that a double cannot hold */

    /* The first line of each kind that was passed over since the reader last cleared these. */
    uint64_t empty_line; /* has only empty cells */
    uint64_t blank_line; /* has no cells */

    struct cells cells;
    struct numbers whole, picked;
};

/* text_parser_free() is safe after a failure. */
int text_parser_init(struct text_parser *parser, const char *name,
                     const struct reader_options *options, struct rankfs_error *error);
void text_parser_free(struct text_parser *parser);

/*
 * Takes a row that has only its `line` set. Returns 1, or 0 for a line that holds no row. `ahead`
 * is whatever has been read of the lines below.
 */
int text_parser_read(struct text_parser *parser, char *line, size_t length, const char *ahead,
                     struct row *row, struct rankfs_error *error);

/* Fails for a file that has text but no rows, unless that text is one plain header. */
int text_parser_end(struct text_parser *parser, struct row *row, struct rankfs_error *error);

/*
 * For a row of an array: write its numbers into text_parser_room(), and then call
 * text_parser_pick(), which selects the columns and returns 1.
 */
double *text_parser_room(struct text_parser *parser, size_t count);
int text_parser_pick(struct text_parser *parser, size_t width, struct row *row,
                     struct rankfs_error *error);

#endif
