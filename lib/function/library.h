/*
 * Loading a plugin's code. It is never unloaded, because it may have left threads behind, as OpenMP
 * does. The next table that wants the same bytes takes it over. Safe from many threads.
 */
#ifndef LIB_LIBRARY_H
#define LIB_LIBRARY_H

#include <stdatomic.h>

#include "lib/function/sources/sources.h"

struct library {
    void *handle; /* NULL for one in `depends`, which a plugin is taken to have loaded */
    char *path;
    uint64_t hash;
    bool copied;
    atomic_bool in_use;
    struct library *next;
};

/*
 * Loads the first fingerprinted file of `sources`. The other files are the plugin's dependencies.
 */
int library_load(struct library **loaded, struct sources *sources, struct rankfs_error *error);
void library_release(struct library *library);

#endif
