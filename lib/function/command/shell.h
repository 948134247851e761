/*
 * Reading a shell command without running it: its words, and the files that they stand for.
 * lib/table/migration/ finds the stores of earlier releases by this, so it must not change.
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

void change_directory(char directory[PATH_MAX], const char *name);

/* "-m", or "-um". */
bool ends_with_flag(const char *word, char flag);

bool is_python(const char *word);

bool is_absent(const char *directory, const char *name);

/* These return a resolved path to free, or NULL. any_program() searches PATH. */
char *regular_file(const char *directory, const char *name);
char *any_program(const char *directory, const char *name);

#endif
