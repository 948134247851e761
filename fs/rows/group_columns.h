/* Columns that a header names for a grid's groups, put in the order of the groups. */
#ifndef FS_GROUP_COLUMNS_H
#define FS_GROUP_COLUMNS_H

#include "fs/rows/column_selection.h"
#include "fs/rows/reader.h"

/*
 * A copy of the heading or comment that names the most groups. It is all zeros if none names any.
 */
struct group_names {
    struct cells cells; /* the line's, after an empty one for row numbers that it does not name */
    size_t named;
    bool commented;
};

/* Takes each heading and comment in turn. */
int group_names_note(struct group_names *names, const struct reader_options *options,
                     const struct cells *line, bool commented, struct rankfs_error *error);
void group_names_free(struct group_names *names);

/*
 * For the first row. If every selected argument is named for a group, but they stand in another
 * order than the grid's, it makes `selection` take them in the grid's order and returns how many
 * cells the names cover. Otherwise it returns 0, or fails if following the names would be a guess.
 * It warns, under the name `file`, if a column is left to feed another group than it is named for.
 */
int group_names_follow(const struct group_names *names, const struct reader_options *options,
                       const struct cells *row, struct column_selection *selection,
                       struct rankfs_error *error);

/*
 * A list for --columns that has the same `columns` in the grid's order, by name where it can. NULL
 * unless the names show that they are out of order. The caller frees it.
 */
char *group_names_reorder(const struct group_names *names, const struct reader_options *options,
                          const struct cells *row, const char *columns);

#endif
