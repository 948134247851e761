/* A row's cells as a grid's arguments, with none moved out of its place. */
#ifndef FS_ROW_ARGUMENTS_H
#define FS_ROW_ARGUMENTS_H

#include "fs/rows/reader.h"
#include "lib/grid/layout.h"

/* How many of the cells hold a number. */
size_t row_count(const struct row *row);

/*
 * Makes the row one of raw arguments, with no gaps. An empty cell is left out where that can shift
 * nothing, and elsewhere counts as FAR or is refused. A narrow float that is a point of the axis,
 * as nearly as its type allows, becomes that point.
 */
int row_arguments(struct reader *reader, const struct layout *layout, struct row *row,
                  struct rankfs_error *error);

/* Whether keeping only `width` arguments would lose one that has influence, being short of FAR. */
bool arguments_lose(const struct layout *layout, const double *arguments, size_t length,
                    size_t width);

/* For a row no longer than a key: order[i] is the argument that sorts to position i. */
void arguments_order(const struct layout *layout, const double *arguments, size_t length,
                     size_t *order);

/* Whether all the arguments are sorted together, so that a cell's position means nothing. */
static inline bool places_are_free(const struct layout *layout)
{
    return layout->group_count == 1 && !layout->groups[0].ordered && !layout->each;
}

#endif
