/*
 * The files whose bytes say what a function is, and a check on them while it is in use.
 *
 * Some are in its fingerprint: a plugin, a command's scripts, and those of `depends`. A command's
 * other files cannot be, because only running it shows which of them are its logs. They are in a
 * record, of which each store keeps a copy.
 */
#ifndef LIB_SOURCES_H
#define LIB_SOURCES_H

#include "lib/function/sources/watch.h"

struct source_file {
    char *path;
    char *link; /* the name by which a command reaches it, if that is another */
    uint64_t hash;
    uint64_t stamp; /* file_stamp() when it was hashed */
    bool watched;   /* false once a private copy is what runs */
};

struct sources {
    struct source_file *files; /* those in the fingerprint */
    size_t count;
    struct record named; /* the rest */
    struct watch *watch; /* on those; NULL but for a command */
    char *warning;       /* about a file that the command seems to use unnamed, or NULL */
};

/* Hashes the file at an absolute path and adds it to the list. */
int sources_add(struct sources *sources, const char *path, struct rankfs_error *error);
struct source_file *sources_find(const struct sources *sources, const char *path);
void sources_free(struct sources *sources);

/* Adds a shell command's files of both kinds, and gives its fingerprint. */
int sources_add_command(struct sources *sources, const char *command, const char *directory,
                        uint64_t *hash, struct rankfs_error *error);

/* For people: each file that counts, from place 0 on, and then NULL. */
const char *sources_path(const struct sources *sources, size_t place);

/* Fails with EIO if a file that is known to count has changed. Safe from many threads. */
int sources_check(const struct sources *sources, struct rankfs_error *error);

/*
 * These go around each call of the function, and fail with EIO if any file has changed. The second
 * takes the call's status, and passes a failure on. Safe from many threads.
 */
int sources_begin(struct sources *sources, uint64_t *ticket, struct rankfs_error *error);
int sources_end(struct sources *sources, uint64_t ticket, int status, struct rankfs_error *error);

/* Calls `release`, to end the function, and notes any log that it writes as it goes. */
void sources_finish(struct sources *sources, void (*release)(void *state), void *state);

#endif
