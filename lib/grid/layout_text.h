/*
 * A grid as text that a store or pack carries: all that it takes to answer from the values, and
 * nothing that could be run. docs/store-format.md specifies it.
 */
#ifndef LIB_LAYOUT_TEXT_H
#define LIB_LAYOUT_TEXT_H

#include <jansson.h>

#include "lib/grid/layout.h"

/* A grid with no function, and what its function added to the layout. */
struct recorded_grid {
    struct rankfs_grid grid;
    struct rankfs_group *groups;
    size_t longest;
    const char *errors; /* a pack's list of those that are known, or NULL */
    bool recursive;
    bool cut_is_zero;

    json_t *object; /* owns the names */
};

/* The text to free, or NULL when out of memory. `note` and `errors` may be NULL. */
char *layout_format(const struct layout *layout, const char *name, bool recursive, const char *note,
                    const char *errors);

/*
 * The text may be hostile. Fails with EIO for damage, and with ENOTSUP for a later format.
 * recorded_grid_free() is safe after a failure.
 */
int layout_parse(struct recorded_grid *recorded, const char *text, struct rankfs_error *error);
void recorded_grid_free(struct recorded_grid *recorded);

#define AUTO_RECORDED_GRID __attribute__((cleanup(recorded_grid_free)))

#endif
