/* Splitting a shell command into words, and finding the programs that they name. */
#include "lib/function/command/shell.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/file.h"
#include "lib/base/util.h"

#define SHELL_OPERATORS "\n;|&()<>`"

static void append(struct word *word, const char *text, size_t length)
{
    length = MIN(length, sizeof word->text - 1 - word->length);
    memcpy(word->text + word->length, text, length);
    word->length += length;
    word->text[word->length] = '\0';
}

static const char *expand(const char *directory, struct word *word, const char *at)
{
    bool braces = at[1] == '{';
    const char *start = at + 1 + braces, *end = start;
    char name[128];

    if (strncmp(at, "$(pwd)", strlen("$(pwd)")) == 0) {
        append(word, directory, strlen(directory));
        return at + strlen("$(pwd)");
    }
    while (isalnum((unsigned char)*end) || *end == '_')
        end++;
    snprintf(name, sizeof name, "%.*s", (int)MIN(end - start, 127), start);

    const char *value = strcmp(name, "PWD") == 0 ? directory : getenv(name);
    append(word, value ? value : "$", value ? strlen(value) : 1);
    return end + (braces && *end == '}');
}

/* Returns where the word ends. */
static const char *read_word(const char *directory, const char *at, struct word *word)
{
    char quote = 0;

    *word = (struct word){0};
    while (*at && (quote || !strchr(" \t" SHELL_OPERATORS, *at))) {
        const bool opens_quote = !quote && (*at == '\'' || *at == '"');
        if (opens_quote || *at == quote) {
            quote = quote ? '\0' : *at;
            at++;
        } else if (*at == '$' && quote != '\'') {
            at = expand(directory, word, at);
        } else {
            const bool is_escape =
                *at == '\\' && at[1] && (!quote || (quote == '"' && strchr("\"$`\\", at[1])));
            if (is_escape)
                at++;
            append(word, at++, 1);
        }
    }
    return at;
}

bool shell_next(struct shell_reader *reader, const char *directory)
{
    const char *at = reader->end + strspn(reader->end, " \t");

    reader->start = at;
    if (!*at || *at == '#')
        return false;
    if (reader->is_word)
        reader->redirection = 0;
    reader->is_word = !strchr(SHELL_OPERATORS, *at);
    if (reader->is_word) {
        reader->before = reader->word;
        reader->end = read_word(directory, at, &reader->word);
        return true;
    }
    if (*at == '<' || *at == '>')
        reader->redirection = *at;
    else if (*at != '&') /* as in 2>&1 */
        reader->redirection = 0;
    reader->end = at + 1;
    return true;
}

void change_directory(char directory[PATH_MAX], const char *name)
{
    AUTO_FREE char *path = path_resolve(directory, name);

    if (path)
        snprintf(directory, PATH_MAX, "%s", path);
}

bool ends_with_flag(const char *word, char flag)
{
    const size_t length = strlen(word);

    return *word == '-' && length <= 4 && word[1] != '-' && word[length - 1] == flag;
}

bool is_python(const char *word)
{
    return strncmp(path_base(word), "python", strlen("python")) == 0 ||
           strncmp(path_base(word), "pypy", strlen("pypy")) == 0;
}

bool is_absent(const char *directory, const char *name)
{
    AUTO_FREE char *path = path_resolve(directory, name);

    return path && access(path, F_OK) != 0;
}

char *regular_file(const char *directory, const char *name)
{
    char *path = path_resolve(directory, name);

    if (path && file_stamp(path))
        return path;
    free(path);
    return NULL;
}

char *any_program(const char *directory, const char *name)
{
    const char *search = getenv("PATH");
    char *path = strchr(name, '/') ? regular_file(directory, name) : NULL;

    for (const char *at = search; !path && !strchr(name, '/') && at && *at; at += *at == ':') {
        int length = (int)strcspn(at, ":");
        AUTO_FREE char *candidate = format_string("%.*s%s%s", length, at, length ? "/" : "", name);

        path = candidate ? regular_file(directory, candidate) : NULL;
        at += length;
    }
    return path;
}
