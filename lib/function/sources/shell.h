/*
 * Reading a shell command without running it: its words, and the files that they stand for.
 * Fingerprints depend on all of this, so a change here needs a migration.
 */
#ifndef LIB_SHELL_H
#define LIB_SHELL_H

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>

#define SHELL_OPERATORS "\n;|&()<>`"

/* One word, with its quotes removed and its variables expanded. One too long for a path is cut. */
struct word {
    char text[PATH_MAX];
    size_t length;
};

/* Returns where the word ends. `directory` is the shell's at that point. */
const char *read_word(const char *directory, const char *at, struct word *word);
void change_directory(char directory[PATH_MAX], const char *name);

/* "-m", or "-um". */
bool ends_with_flag(const char *word, char flag);

/* Whether a program's name is that of an interpreter, up to its first digit. */
bool is_interpreter(const char *word);

/* These return a resolved path to free, or NULL. The second looks on PATH, but not in /usr. */
char *regular_file(const char *directory, const char *name);
char *own_program(const char *directory, const char *name);

#endif
