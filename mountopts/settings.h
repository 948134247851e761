/* The keys of a section, and how each one's text becomes part of a grid. */
#ifndef MOUNTOPTS_SETTINGS_H
#define MOUNTOPTS_SETTINGS_H

#include <stdbool.h>

#include "mountopts/config.h"

enum value_form {
    VALUE_WORDS, /* numbers and keywords, in which typography is made plain */
    VALUE_LIST,  /* the same, and it may go on over indented lines */
    VALUE_PATHS,
    VALUE_FREE, /* to the end of the line: it can have no comment */
};

/* The kinds of section that may have a key. */
enum key_home {
    OF_GRID,
    OF_AXIS, /* a group, or a grid that has none */
    OF_BOTH,
};

struct reading;

struct key {
    const char *name;
    enum value_form form;
    int (*read)(const struct reading *in);
    enum key_home home;
    bool may_be_empty;
    size_t member; /* the offset in a section of what it sets */

    /* For some ways of reading. */
    double least, most;
    const char *wanted; /* what a refusal says that the value must be */
    const char *const *names;
};

/* In any letter case. Failing, it suggests the nearest. */
const struct key *key_find(const char *name, struct rankfs_error *error);

/* Puts its value in the section's `grid` or `group`. */
int setting_apply(struct setting *setting, struct section *section, struct rankfs_error *error);

#endif
