/*
 * A store's description: the layout and the function that its values belong to. Without this the
 * values cannot be trusted, so it is stored twice, and each copy has a checksum. It is data only:
 * nothing in it is ever run or opened.
 */
#ifndef LIB_DESCRIPTION_H
#define LIB_DESCRIPTION_H

#include <stdbool.h>

#include "rankfs.h"

#define STORE_FORMAT 1
#define DESCRIPTION_MAX_SIZE 16384

struct description {
    uint64_t layout; /* the two fingerprints */
    uint64_t function;
    uint64_t recipe;          /* the layout's again, by how its points are spaced; 0 if unknown */
    uint64_t foreign_layout;  /* never stored: what `layout` is on another kind of machine, or 0 */
    uint64_t former_function; /* what `function` was before a migration, or 0 */
    bool has_function;
    uint64_t entries;
    size_t outputs;
    enum rankfs_type type;
    size_t block;

    /* For people, and to say what differs. */
    size_t columns;
    size_t depth;
    char groups[200]; /* empty for a grid of one plain group */
    char grid[RANKFS_MAX_NAME + 1];
    char function_text[200];
    char revision[100];
};

/* Copies text into one of the members above, cut to fit, and fit for JSON. */
void description_set_text(char *member, size_t size, const char *text);

/* Fails with EIO for damage, and with ENOTSUP for a later format. */
int description_parse(struct description *description, const char *text, size_t size,
                      struct rankfs_error *error);

/* The text to free, or NULL when out of memory. */
char *description_format(const struct description *description);

/* Fails with ENOENT if neither copy exists. `*whole` is whether both are there, and agree. */
int description_read(struct description *description, int directory, bool *whole,
                     struct rankfs_error *error);

/*
 * These set errno and return -1 on failure. description_create() writes the first copy, or fails
 * with EEXIST if it exists. description_copy() writes the second, and description_write() both.
 */
int description_create(const struct description *description, int directory);
int description_copy(const struct description *description, int directory);
int description_write(const struct description *description, int directory);

/* Fails with ESTALE and what differs. A `wanted` with no function matches on layout alone. */
int description_match(const struct description *found, const struct description *wanted,
                      struct rankfs_error *error);

#endif
