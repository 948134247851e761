/* Taking comments and brackets off a line of numbers. */
#include "fs/rows/line.h"

#include <string.h>

#include "fs/rows/cells.h"

#define DELIMITERS "\t;|,"

/* The blank matters: "#1" is a label, and a spreadsheet's errors start with # in every language. */
bool is_comment(const char *text)
{
    const char *after = text + strspn(text, "#");

    if (*text != '#')
        return false;
    if (*after)
        return strchr(" -=*", *after);
    /* One # alone, or a rule of them. A few are a number that was too wide for its cell. */
    return !text[1] || after - text > 30;
}

static char *back_over(const char *line, char *end, const char *set)
{
    while (end > line && strchr(set, end[-1]))
        end--;
    return end;
}

static bool ends_in_number(char *line, char *end, bool by_blanks)
{
    const char *stops = by_blanks ? " \"[(" : DELIMITERS "\"[(", saved = *end;
    char *start = end;

    while (start > line && !strchr(stops, start[-1]))
        start--;
    *end = '\0';
    const bool number = cell_kind_of(start + strspn(start, " ")) == CELL_NUMBER;
    *end = saved;
    return number;
}

void line_cut_comment(char *line, bool has_labels)
{
    char *mark = strchr(line, '#');
    bool quoted = false;

    if (!mark || !mark[1] || !is_comment(mark))
        return;
    for (const char *at = line; at < mark; at++)
        quoted ^= *at == '"';

    char *end = back_over(line, mark, has_labels ? " \"])" : DELIMITERS " \"])");
    const char *delimiter = strpbrk(line, DELIMITERS);
    /* In `Lot 7 # 2,5` the 7 is part of a label. */
    if (!quoted && ends_in_number(line, end, !delimiter || (delimiter >= end && !has_labels)))
        *back_over(line, mark, " \t") = '\0';
}

static char *refuse_json(const char *what, const char *filter, struct rankfs_error *error)
{
    error_set(error, EINVAL,
              "this is %s, where each line must be one list of numbers: pass JSON through "
              "`jq -c '%s'`",
              what, filter);
    return NULL;
}

/* Accountants write (1,250) for a negative number, and MATLAB [1,2;3,4] for two rows. */
static bool is_list(char bracket, char *inside, char *end)
{
    const char saved = *end;
    char point = '.';
    double value;

    *end = '\0';
    const bool list = !strpbrk(inside, "[](){};") &&
                      (bracket != '(' || cell_read(inside, &point, false, &value) != CELL_NUMBER);
    *end = saved;
    return list;
}

char *line_unwrap(char *line, struct rankfs_error *error)
{
    static const char opening[] = "[({", closing[] = "])}";
    char *start = line + strspn(line, " \t");
    const char *bracket = *start ? strchr(opening, *start) : NULL;

    if (!bracket)
        return line;
    const char *next = start + 1 + strspn(start + 1, " \t");
    if ((*start == '{' && (!*next || strchr(start, ':'))) || (*start == '[' && *next == '{'))
        return refuse_json("an object", *start == '{' ? "[.a, .b]" : ".[] | [.a, .b]", error);

    /* A printed matrix has its outer brackets on its first and last lines. */
    char *inside = start + strspn(start, "[({ "), *last = strchr(inside, '\0');
    last = back_over(inside, last, " \t,");
    char *end = back_over(inside, last, "])} ");
    if (end < last && last[-1] == closing[bracket - opening] && is_list(*start, inside, end)) {
        *back_over(inside, end, " ,") = '\0';
        return inside;
    }
    if (*start == '[' && (!*next || *next == '['))
        return refuse_json("a list of lists", ".[]", error);
    return line;
}
