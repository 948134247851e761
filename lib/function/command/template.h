/* Filling in the placeholders of `run` and its templates: {1}, {NAME} and {here}. */
#ifndef LIB_TEMPLATE_H
#define LIB_TEMPLATE_H

#include <stdbool.h>
#include <stdio.h>

#include "rankfs.h"

struct placeholders {
    const char *here;
    size_t group_count;
    struct named_group {
        char name[RANKFS_MAX_NAME + 1];
        size_t depth;
    } groups[RANKFS_MAX_DEPTH];
};

struct filling {
    const struct placeholders *placeholders;
    const double *row; /* if this is NULL, only {here} is filled in */
    size_t length;
    bool is_shell; /* so {here} is quoted */
};

void template_fill(const struct filling *filling, const char *text, size_t size, FILE *out);

/* The same into a string to free, or NULL when out of memory. */
char *template_text(const struct filling *filling, const char *text);

#endif
