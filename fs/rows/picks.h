/* The columns of a file that --columns asks for. */
#ifndef FS_PICKS_H
#define FS_PICKS_H

#include "fs/rows/cells.h"

struct pick {
    const char *name;  /* NULL for a number or a range */
    size_t first, end; /* counted from 0; for a name, set by picks_match() */
};

struct picks {
    struct pick *list; /* NULL for every column */
    size_t count;
    bool has_names;
    const char *unmatched; /* a name that the latest header lacks; NULL once one has had them all */
    char *text;
};

static inline bool picks_matched(const struct picks *picks)
{
    return picks->has_names && !picks->unmatched;
}

/* `text` may be NULL. picks_free() is safe after a failure. */
int picks_parse(struct picks *picks, const char *text, struct rankfs_error *error);
void picks_free(struct picks *picks);

/* Takes a line for the header if it has every name. Fails if it has one of them twice. */
int picks_match(struct picks *picks, const struct cells *header, struct rankfs_error *error);

/* How many columns a row must have for none of the picks to lie past its end. */
size_t picks_widest(const struct picks *picks);

/* Walks the picked columns of a row that has `width`. They may lie past its end. */
struct pick_walk {
    size_t pick, column;
};
bool picks_next(const struct picks *picks, struct pick_walk *walk, size_t width, size_t *column);

#endif
