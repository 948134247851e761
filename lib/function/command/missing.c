/* Warning of a program or script that a command names, and that does not exist. */
#include "lib/function/command/missing.h"

#include <stdio.h>
#include <string.h>

#include "lib/base/names.h"
#include "lib/base/util.h"
#include "lib/function/command/shell.h"

#define LOWER_CASE "abcdefghijklmnopqrstuvwxyz"

/* After one of these, only the shell can tell what the rest means. */
static const char *const shell_words[] = {
    "!",    ".",      ":",     "[[",       "alias", "case", "command", "declare", "eval",
    "exit", "export", "for",   "function", "if",    "read", "set",     "source",  "time",
    "trap", "ulimit", "umask", "unset",    "until", "wait", "while",   "{",       NULL,
};

static bool is_on_path(const char *directory, const char *name)
{
    AUTO_FREE char *path = any_program(directory, name);

    return path || (!getenv("PATH") && !strchr(name, '/')); /* the shell has a default */
}

static bool may_be_a_script(const char *word, const char *before)
{
    const char *dot = strrchr(word, '.');

    if (!*word || *word == '-' || strpbrk(word, " ={(;:@*?$") || ends_with_flag(before, 'm') ||
        ends_with_flag(before, 'c') || ends_with_flag(before, 'e'))
        return false;
    if (ends_with_flag(before, 'f') || is_python(before))
        return true;
    /* Otherwise it needs an extension of one to three small letters. */
    return dot && dot > word && dot[1] && strlen(dot) <= 4 && !dot[1 + strspn(dot + 1, LOWER_CASE)];
}

char *missing_from(const char *command, const char *directory)
{
    struct shell_reader reader = {.end = command};
    const char *word = reader.word.text, *before = reader.before.text;
    char here[PATH_MAX];
    bool no_files = true;
    bool begun = false; /* whether the current simple command has named its program */

    snprintf(here, sizeof here, "%s", directory);
    while (shell_next(&reader, here) && !strchr("(`", *reader.start)) {
        const char next = *reader.end;

        if (!reader.is_word) {
            begun = begun && reader.redirection;
            continue;
        }
        const bool only_the_shell_knows =
            next == '(' || strchr(word, '$') || *word == '~' || names_find(shell_words, word) >= 0;
        if (strncmp(word, "PATH=", strlen("PATH=")) == 0 || (!begun && only_the_shell_knows))
            break;
        if (reader.redirection || next == '<' || next == '>')
            continue;
        if (begun && strcmp(before, "cd") == 0) {
            change_directory(here, word);
        } else if (begun) {
            if (no_files && may_be_a_script(word, before) && is_absent(here, word))
                return format_string("the command names %s, which is not in %s", word, here);
            no_files &= is_absent(here, word);
        } else if (!strchr(word, '=') && strcmp(word, "exec") != 0) {
            if (strcmp(word, "cd") != 0 && !is_on_path(here, word))
                return format_string("the command runs `%s`, which is not on the PATH", word);
            if (reader.start == command && strcmp(word, "timeout") == 0 &&
                !strstr(reader.end, "--foreground"))
                return strdup("the command may be unable to read: give `timeout` --foreground");
            no_files &= (!strchr(word, '/') || *word == '/') && strcmp(word, "tee") != 0 &&
                        strcmp(word, "ssh") != 0;
            begun = true;
        }
    }
    return NULL;
}
