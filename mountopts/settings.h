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

struct key {
    const char *name;
    enum value_form form;
    enum key_home home;
    int (*apply)(struct section *section, struct setting *setting, struct rankfs_error *error);
};

/* In any letter case. Failing, it suggests the nearest. */
const struct key *key_find(const char *name, struct rankfs_error *error);

#endif
