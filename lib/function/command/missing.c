#include "lib/function/command/missing.h"

#include <stdio.h>
#include <string.h>

#include "lib/base/file.h"
#include "lib/base/names.h"
#include "lib/base/util.h"
#include "lib/function/sources/shell.h"

#define LOWER_CASE "abcdefghijklmnopqrstuvwxyz"

/* After one of these, only the shell can tell what the rest means. */
static const char *const shell_words[] = {
    "!",    ".",      ":",     "[[",       "alias", "case", "command", "declare", "eval",
    "exit", "export", "for",   "function", "if",    "read", "set",     "source",  "time",
    "trap", "ulimit", "umask", "unset",    "until", "wait", "while",   "{",       NULL,
};

static bool exists(const char *directory, const char *name)
{
    AUTO_FREE char *path = path_resolve(directory, name);

    return !path || access(path, F_OK) == 0;
}

static bool is_on_path(const char *directory, const char *name)
{
    const char *at = getenv("PATH");

    if (!at || strchr(name, '/'))
        return !strchr(name, '/') || exists(directory, name);
    do {
        const int length = (int)strcspn(at, ":");
        AUTO_FREE char *path = format_string("%.*s%s%s", length, at, length ? "/" : "", name);

        if (!path || exists(directory, path))
            return true;
        at += length;
    } while (*at++);
    return false;
}

static bool may_be_a_script(const char *word, const char *before)
{
    const char *dot = strrchr(word, '.');

    if (!*word || *word == '-' || strpbrk(word, " ={(;:@*?$") || ends_with_flag(before, 'm') ||
        ends_with_flag(before, 'c') || ends_with_flag(before, 'e'))
        return false;
    if (ends_with_flag(before, 'f') || strncmp(path_base(before), "python", strlen("python")) == 0)
        return true;
    return dot && dot > word && dot[1] && strlen(dot) <= 4 && !dot[1 + strspn(dot + 1, LOWER_CASE)];
}

char *missing_from(const char *command, const char *directory, bool no_files)
{
    struct word word = {0}, before;
    char here[PATH_MAX];
    bool begun = false, redirected = false;

    snprintf(here, sizeof here, "%s", directory);
    for (const char *at = command; *(at += strspn(at, " \t")) && !strchr("#(`", *at);) {
        if (strchr(SHELL_OPERATORS, *at)) {
            redirected = *at == '<' || *at == '>' || (redirected && *at == '&');
            begun &= redirected;
            at++;
            continue;
        }
        before = word;
        at = read_word(here, at, &word);
        if (strncmp(word.text, "PATH=", strlen("PATH=")) == 0 ||
            (!begun && (*at == '(' || strchr(word.text, '$') || *word.text == '~' ||
                        names_find(shell_words, word.text) >= 0)))
            break;
        if (redirected || (*at && strchr("<>", *at))) {
            redirected = false;
        } else if (begun && strcmp(before.text, "cd") == 0) {
            change_directory(here, word.text);
        } else if (begun) {
            if (no_files && may_be_a_script(word.text, before.text) && !exists(here, word.text))
                return format_string("the command names %s, which is not in %s", word.text, here);
        } else if (!strchr(word.text, '=') && strcmp(word.text, "exec") != 0) {
            if (strcmp(word.text, "cd") != 0 && !is_on_path(here, word.text))
                return format_string("the command runs `%s`, which is not on the PATH", word.text);
            if (at == command + strlen("timeout") && strcmp(word.text, "timeout") == 0 &&
                !strstr(at, "--foreground"))
                return strdup("the command may be unable to read: give `timeout` --foreground");
            no_files &= strcmp(word.text, "tee") != 0 && strcmp(word.text, "ssh") != 0;
            begun = true;
        }
    }
    return NULL;
}
