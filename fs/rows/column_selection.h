/* The columns of a file that --columns asks for. */
#ifndef FS_COLUMN_SELECTION_H
#define FS_COLUMN_SELECTION_H

#include "fs/rows/cells.h"

struct selected_columns {
    const char *name;  /* NULL for a number or a range */
    size_t first, end; /* counted from 0; for a name, set by selection_match() */
};

struct column_selection {
    struct selected_columns *list; /* NULL for every column */
    size_t count;
    size_t width; /* of the header, if its names decide which columns are read */
    bool has_names;
    const char *unmatched; /* a name that the latest header lacks; NULL once one has had them all */
    char *text;
};

/* `text` may be NULL. selection_free() is safe after a failure. */
int selection_parse(struct column_selection *selection, const char *text,
                    struct rankfs_error *error);
void selection_free(struct column_selection *selection);

/* Takes a line for the header if it has every name. Fails if it has one of them twice. */
int selection_match(struct column_selection *selection, const struct cells *header,
                    struct rankfs_error *error);

/* Walks the picked columns of a row that has `width`. They may lie past its end. */
struct selection_walk {
    size_t pick, column;
};
bool selection_next(const struct column_selection *selection, struct selection_walk *walk,
                    size_t width, size_t *column);

#endif
