/* Telling a title or header from a row of numbers, and whether the rows beneath line up with it. */
#ifndef FS_HEADER_H
#define FS_HEADER_H

#include "fs/rows/picks.h"

/* The line with the names that were picked, or else the last heading; zeros if none. */
struct header {
    char delimiter;
    size_t width;
    bool starts_empty;
    bool indented;
};

/* For a line above the first row. */
bool is_heading(const struct cells *cells, const struct picks *wanted, char delimiter);

int header_check_first_row(const struct header *header, const struct picks *picks,
                           const struct cells *cells, char delimiter, struct rankfs_error *error);
int header_check_width(const struct header *header, const struct picks *picks, size_t width,
                       struct rankfs_error *error);

#endif
