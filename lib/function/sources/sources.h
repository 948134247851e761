/*
 * The files whose bytes say what a function is.
 *
 * Some are in its fingerprint: a plugin, a command's scripts, and those of `depends`. A command's
 * other files cannot be, because only running it shows which of them are its logs. Each store has a
 * record of those.
 */
#ifndef LIB_SOURCES_H
#define LIB_SOURCES_H

#include "lib/function/sources/watch.h"

struct sources {
    struct record fingerprinted;
    struct record named; /* the rest */
    struct watch *watch; /* on both; NULL if there are none */
    char *warning;       /* about a file that the command seems to use unnamed, or NULL */
};

/* Adds the file at an absolute path to the fingerprinted ones, and gives the hash of its bytes. */
int sources_add(struct sources *sources, const char *path, uint64_t *hash,
                struct rankfs_error *error);

/* With `logs`, the files in it are the command's logs, and no others are. */
void sources_declare_logs(struct sources *sources, const struct rankfs_grid *grid);

/* Starts to watch the files, once they are all known. */
int sources_watch(struct sources *sources, bool of_a_command, struct rankfs_error *error);
void sources_free(struct sources *sources);

/* For people: each file that counts, from place 0 on, and then NULL. */
const char *sources_path(const struct sources *sources, size_t place);

/* As watch_version(). */
static inline uint64_t sources_version(const struct sources *sources)
{
    return sources->watch ? watch_version(sources->watch) : 0;
}

#endif
