/*
 * Lines into rows. The first row fixes the file's delimiter and its header. Only the reader uses
 * this.
 */
#ifndef FS_TEXT_PARSER_H
#define FS_TEXT_PARSER_H

#include "fs/rows/header.h"
#include "fs/rows/row.h"

/* Room for the longest row. Only the pages that are used take memory. */
struct row_room {
    double all[RANKFS_MAX_LENGTH]; /* before any columns are picked */
    double picked[RANKFS_MAX_LENGTH];
    uint32_t columns[RANKFS_MAX_LENGTH];
    uint8_t gaps[RANKFS_MAX_LENGTH];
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
    size_t margin; /* columns on the left with no name and nothing in them */

    /* The first line of each kind that was passed over since the reader last cleared these. */
    uint64_t empty_line; /* has only empty cells */
    uint64_t blank_line; /* has no cells */

    struct cells cells;
    struct row_room *room;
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

/* Makes a row of the columns selected from `width` numbers in room->all, and returns 1. */
int text_parser_pick(struct text_parser *parser, size_t width, struct row *row,
                     struct rankfs_error *error);

#endif
