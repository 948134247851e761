/*
 * Loading a plugin's code. It is never unloaded, because it may have left threads behind, as OpenMP
 * does. The next table that wants the same bytes takes it over, unless a file that it has read has
 * changed. Safe from many threads.
 */
#ifndef LIB_LIBRARY_H
#define LIB_LIBRARY_H

#include <stdatomic.h>

#include "lib/function/inputs/usage.h"

struct library {
    void *handle; /* NULL for one that a plugin links to */
    char *path;
    uint64_t hash;
    bool copied;
    atomic_bool in_use;
    const struct record
        *_Atomic used; /* the inputs that it has read, and may still be holding in memory */
    struct library *next;
};

/* Loads a plugin while `usage` watches. */
int library_load(struct library **loaded, const struct input *file, struct inputs *inputs,
                 struct usage *usage, struct rankfs_error *error);

/* Adds to `used`, after a call that was watched. */
void library_remember(struct library *library, struct inputs *inputs);
void library_release(struct library *library);

#endif
