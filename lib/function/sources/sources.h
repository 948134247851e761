/* The files whose bytes say what a function is, and a watch on them while it is in use. */
#ifndef LIB_SOURCES_H
#define LIB_SOURCES_H

#include <stdbool.h>
#include <sys/stat.h>

#include "rankfs.h"

struct source_file {
    char *path;
    uint64_t hash;
    struct stat seen; /* as it was when hashed */
    bool watched;     /* false once a private copy is what runs */
};

struct sources {
    struct source_file *files;
    size_t count;
};

/* Hashes the file at an absolute path and adds it to the list. */
int sources_add(struct sources *sources, const char *path, struct rankfs_error *error);
void sources_free(struct sources *sources);

/* Fails with EIO if a watched file no longer has the bytes that it had. Safe from many threads. */
int sources_check(const struct sources *sources, struct rankfs_error *error);

/*
 * Adds the scripts that a shell command names, and hashes the command with their bytes in place of
 * their paths, so that moving a script does not change the result.
 */
int sources_add_command(struct sources *sources, const char *command, const char *directory,
                        uint64_t *hash, struct rankfs_error *error);

#endif
