/* Reading a memo for `import`: which entry each row is, and what the table should hold for it. */
#ifndef FS_MEMO_H
#define FS_MEMO_H

#include "fs/rows/reader.h"
#include "lib/grid/layout.h"

struct memo {
    struct reader *reader;
    const struct layout *layout;
    const double *fill; /* a carrier, or NULL */
};

struct memo_entry {
    uint64_t rank;
    double values[RANKFS_MAX_OUTPUTS]; /* in the key's order, and with `restore` undone */
    double offset;                     /* what undoing it took from each */
};

/*
 * Reads a row of arguments and then values. Returns 1, or 0 for a key that `repeats` forbids and
 * that has only a placeholder for a value.
 */
int memo_read_row(const struct memo *memo, struct row *row, struct memo_entry *entry,
                  struct rankfs_error *error);

/* Makes carriers of the numbers in `count` cells from `first` on, which `values` has as doubles. */
int memo_carry(const struct memo *memo, const struct row *row, size_t first, size_t count,
               double *values, struct rankfs_error *error);

/* Returns 1 for an array of every entry's values, and 0 for one whose rows have arguments too. */
int memo_check_array(const struct memo *memo, const struct array_shape *array, bool picked,
                     struct rankfs_error *error);

/* In an array of values, the first rank of a row. Rows are counted from 0, in the file's order. */
uint64_t memo_array_rank(const struct memo *memo, const struct array_shape *array, uint64_t row);

/* What an impossible key holds. */
double memo_placeholder(const struct layout *layout);
bool memo_is_placeholder(const struct layout *layout, const double *values);

#endif
