/*
 * Reading a shell command without running it: its words, and the files that they stand for.
 * Fingerprints depend on all of this, so a change here needs a migration.
 */
#ifndef LIB_SHELL_H
#define LIB_SHELL_H

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>

/* One word, with its quotes removed and its variables expanded. One too long for a path is cut. */
struct word {
    char text[PATH_MAX];
    size_t length;
};

/* Goes through a command piece by piece. A piece is one character of an operator, or a word. */
struct shell_reader {
    const char *start, *end; /* of the latest piece */
    bool is_word;
    char redirection;   /* '<' or '>' if the piece is such an operator or its file, or else 0 */
    struct word word;   /* the latest */
    struct word before; /* the one before that */
};

/* Start with `end` at the command's text, and all else zero. False at its end, or at a comment. */
bool shell_next(struct shell_reader *reader, const char *directory);

enum owner {
    OWNER_USER,
    OWNER_SYSTEM,         /* so it changes with the system's upgrades, or all the time */
    OWNER_SYSTEM_PROGRAMS /* the same, and no fingerprint covers a program there */
};

enum owner owner_of(const char *path);

void change_directory(char directory[PATH_MAX], const char *name);

/* "-m", or "-um". */
bool ends_with_flag(const char *word, char flag);

/* Whether a program's name is that of an interpreter, up to its first digit. */
bool is_interpreter(const char *word);
bool is_python(const char *word);

bool is_absent(const char *directory, const char *name);

/* These return a resolved path to free, or NULL. any_program() and own_program() search PATH. */
char *regular_file(const char *directory, const char *name);
char *any_program(const char *directory, const char *name);
char *own_program(const char *directory, const char *name); /* not one of the system's */

#endif
