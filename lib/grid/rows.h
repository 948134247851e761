/*
 * Rows in the caller's terms: sharing their arguments among the groups, and saying why one is
 * refused. Afterwards, giving answers back in the caller's order and scale.
 *
 * A call that takes rows applies `lead` and `tail`. It fails with EINVAL or EDOM at the first row
 * that they refuse, and names it in `error`. Everything here is safe from many threads.
 */
#ifndef LIB_ROWS_H
#define LIB_ROWS_H

#include "lib/base/arena.h"
#include "lib/grid/kernel/kernel.h"

struct rows {
    size_t count, length;
    const double *arguments; /* in any order within a group */
    /* How many each group takes, `length` in all. If NULL, each but the last takes its depth. */
    const size_t *parts;
};

/* Writes rows of `width` arguments as a function takes them: sorted, and the last group cut or
 * padded. */
int rows_sort(const struct layout *layout, const struct rows *rows, double *sorted, size_t width,
              struct rankfs_error *error);

/* The width at which the function sees all that it can of these rows: the depth, up to `longest`.
 */
size_t rows_width(const struct layout *layout, const struct rows *rows);

/* Readies an intake for `tile` of these rows at a time, with its memory from `arena`. */
int intake_init(struct intake *intake, struct arena *arena, const struct layout *layout,
                const struct rows *rows, size_t width, size_t tile, struct rankfs_error *error);

/* As rows_sort(), for the rows that the intake has now. */
int intake_sort(const struct intake *intake, const struct layout *layout, double *sorted,
                struct rankfs_error *error);

/* Passes on a kernel's verdict: 0, or a failure with its reason. */
int intake_verdict(struct fault fault, struct rankfs_error *error);

/* Passes `status` on, and if it is a failure, counts its row from `rows` earlier. */
static inline int error_after_rows(struct rankfs_error *error, int status, size_t rows)
{
    return error_at_row(error, status, status && error ? rows + error->row : 0);
}

/* Under `each`: where the caller had the argument at a position, or -1 for padding. */
static inline int64_t intake_place(const struct intake *intake, size_t lanes, size_t row,
                                   size_t position)
{
    return intake->places[(row & -lanes) * intake->width + position * lanes + (row & (lanes - 1))];
}

/*
 * Turns the values of the intake's rows into answers, by `restore`, `bounds` if `interpolated`, and
 * `each`. Under `each` a row has the intake's `width` of values; otherwise the two are one array.
 */
void intake_answer(const struct intake *intake, const struct layout *layout, bool interpolated,
                   double *values, double *answers);

#endif
