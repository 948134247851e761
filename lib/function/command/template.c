#include "lib/function/command/template.h"

#include <string.h>

#include "lib/base/number.h"
#include "lib/base/span.h"
#include "lib/base/util.h"

/* The places in the row of the arguments that a name stands for. It is empty if there are none. */
static struct span arguments_for(const struct filling *filling, const char *name)
{
    const struct placeholders *placeholders = filling->placeholders;
    uint64_t place, first = 0;

    if (!name[strspn(name, "0123456789")] && number_parse_count(name, 1, filling->length, &place))
        return (struct span){place - 1, place};
    for (size_t g = 0; g < placeholders->group_count; first += placeholders->groups[g++].depth)
        if (strcmp(placeholders->groups[g].name, name) == 0) {
            const bool is_last = g + 1 == placeholders->group_count;

            return (struct span){first,
                                 is_last ? filling->length : first + placeholders->groups[g].depth};
        }
    return (struct span){0, 0};
}

/* `quote` is the one that is open at this place, or "". It is closed for the while. */
static void print_quoted(const char *text, const char *quote, FILE *out)
{
    fprintf(out, "%s'", quote);
    for (; *text; text++)
        if (*text == '\'')
            fputs("'\\''", out);
        else
            fputc(*text, out);
    fprintf(out, "'%s", quote);
}

static bool print_placeholder(const struct filling *filling, const char *name, const char *quote,
                              FILE *out)
{
    const struct span span = filling->row ? arguments_for(filling, name) : (struct span){0, 0};

    if (strcmp(name, "here") == 0) {
        if (filling->is_shell)
            print_quoted(filling->placeholders->here, quote, out);
        else
            fputs(filling->placeholders->here, out);
        return true;
    }
    for (size_t i = span.first; i < span.end; i++)
        fprintf(out, "%s%s", i > span.first ? " " : "", number_text(filling->row[i]).text);
    return span.first < span.end;
}

void template_fill(const struct filling *filling, const char *text, size_t size, FILE *out)
{
    char name[RANKFS_MAX_NAME + 1], quote[2] = "";

    for (size_t at = 0; at < size; at++) {
        const char before = at ? text[at - 1] : ' ';
        const bool may_open = text[at] == '{' && before != '$'; /* ${x} is the shell's */
        const char *end = may_open ? memchr(text + at, '}', MIN(size - at, sizeof name + 1)) : NULL;

        if (end)
            snprintf(name, sizeof name, "%.*s", (int)(end - text - at - 1), text + at + 1);
        if (end && print_placeholder(filling, name, quote, out)) {
            at = end - text;
            continue;
        }
        fputc(text[at], out);
        const bool is_quote =
            (text[at] == '\'' || text[at] == '"') && (before != '\\' || *quote == '\'');
        if (is_quote && (!*quote || *quote == text[at]))
            *quote = *quote ? '\0' : text[at];
    }
}

char *template_text(const struct filling *filling, const char *text)
{
    char *filled = NULL;
    size_t size;
    FILE *out = open_memstream(&filled, &size);

    if (!out)
        return NULL;
    template_fill(filling, text, strlen(text), out);
    if (!(ferror(out) | fclose(out)))
        return filled;
    free(filled);
    return NULL;
}
