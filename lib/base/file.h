/* Files and paths: the loops and checks that every user of them would otherwise repeat. */
#ifndef LIB_FILE_H
#define LIB_FILE_H

#include <dirent.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/types.h>

#include "lib/base/error.h"

/* These set errno and return -1 on failure, as the calls beneath them do. */
ssize_t file_read_at(int fd, void *buffer, size_t size, uint64_t offset); /* short at the end */
int file_write_at(int fd, const void *buffer, size_t size, uint64_t offset);
int file_make_directories(const char *path);
int file_sync_directory(int directory);

/*
 * Locks or unlocks bytes for this open file, with fcntl()'s `type`. Returns false only if another
 * open file holds them. On a filesystem where locks do not work, it always returns true.
 */
bool file_lock(int fd, short type, uint64_t first, uint64_t count, bool wait);

/*
 * These write a small file in a directory, whole or not at all, and sync it. They need no lock.
 * file_create() fails with EEXIST if the file is there, so of several writers exactly one succeeds.
 */
int file_replace(int directory, const char *name, const void *text, size_t size);
int file_create(int directory, const char *name, const void *text, size_t size);

/* A new file that is to be renamed to `path`, with the mode of any that is there. Free `*draft`. */
FILE *file_open_draft(const char *path, char **draft);

/* Up to `most` bytes of a file, as a string to free. Sets errno and returns NULL on failure. */
char *file_read_text(int directory, const char *name, size_t most);

/* A number above 1 that changes whenever a regular file does, or 0 if there is none. */
uint64_t file_stamp(const char *path);

/* Hashes a regular file's first `most` bytes. `*stamp` is its file_stamp() before the reading. */
int hash_file(const char *path, uint64_t most, uint64_t *hash, uint64_t *stamp,
              struct rankfs_error *error);

/* Whether the path lies in a mount of rankfs. */
bool file_is_served(const char *path);

/* For scandir(): an order that no locale changes. */
int by_bytes(const struct dirent **one, const struct dirent **other);

/* Returns "directory/name", to be freed. Links and dots are not resolved. */
char *path_join(const char *directory, const char *name);

/* What follows the last slash. */
const char *path_base(const char *path);
/* What comes before path_base(), with its slash. Free it. */
char *path_before_base(const char *path);

/*
 * An absolute path for `path`, which starts at `directory`, or at the working directory if that is
 * NULL. "~/" is the home directory. Links are resolved in the part that exists. Free it.
 */
char *path_resolve(const char *directory, const char *path);

/* Whether one resolved path is another, or lies beneath it. */
bool path_within(const char *path, const char *directory);

/* As root, refuses a file that says what code to run if another user could change or replace it. */
int file_check_trust(const char *path, struct rankfs_error *error);

#endif
