/* A row of a file, and the options for reading it. */
#ifndef FS_ROW_H
#define FS_ROW_H

#include "lib/grid/column_names.h"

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
    uint64_t line;           /* or the row of an array, counted from 1 */
    double rounding;         /* the relative error of an array of narrow floats, and otherwise 0 */
    const uint32_t *columns; /* where each cell is in the file, or NULL if none was moved */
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

struct reader_options {
    const char *columns; /* names, numbers from 1 and ranges, with commas between; NULL for all */
    uint64_t skip;       /* lines */
    bool has_skip;
    char decimal;      /* '.' or ',', or 0 to tell from the file */
    const char *empty; /* a word or number that stands for an empty cell, or NULL */

    /* The command's own. */
    bool answered;       /* answers must line up with the rows, so none may be passed over */
    bool any_dimensions; /* an array may have more than two */
    size_t whole_width;  /* rows this wide have no column to spare for a label; 0 if unknown */

    struct column_names names; /* its groups must outlast the reader */
};

#endif
