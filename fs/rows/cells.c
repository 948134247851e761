/* Splitting a line into cells, and reading a cell as a number. */
#include "fs/rows/cells.h"

#include <float.h>
#include <string.h>

#include "lib/base/names.h"
#include "lib/base/number.h"
#include "mountopts/text.h"

#define BLANKS " \t"
#define DIGITS "0123456789"

enum { LONGEST_GROUPED = 64 };

char find_delimiter(const char *line)
{
    static const char order[] = "\t;|, ";
    const char *best = strchr(order, '\0');
    bool quoted = false;

    for (const char *at = line + strspn(line, " "); *at; at++) {
        const char *found = quoted ? NULL : strchr(order, *at);

        quoted ^= *at == '"';
        const size_t blanks = found ? strspn(at, BLANKS) : 0;
        /* Blanks beside another delimiter, or at the end, only line things up. */
        if (blanks && (strchr(",;|", at[blanks]) || (at > line && strchr(",;|", at[-1]))))
            found = NULL;
        else if (blanks && memchr(at, '\t', blanks))
            found = order;
        if (found && found < best)
            best = found;
        at += blanks - (blanks > 0);
    }
    return *best;
}

static int add_cell(struct cells *cells, char *cell, struct rankfs_error *error)
{
    if (cells->count == RANKFS_MAX_LENGTH)
        return fail(error, EINVAL, "a row has at most %d cells", RANKFS_MAX_LENGTH);
    if (cells->count == cells->room) {
        char **more = reallocarray(cells->at, 2 * cells->room + 16, sizeof *more);

        if (!more)
            return fail_memory(error);
        cells->at = more;
        cells->room = 2 * cells->room + 16;
    }
    cells->at[cells->count++] = cell;
    return 0;
}

/* Moves what is inside the quotes down over the first. Returns what follows them, or NULL. */
static char *unquote(char *at)
{
    const char quote = *at;
    char *out = at;

    for (at++; *at && (*at != quote || at[1] == quote); at++) {
        at += *at == quote;
        *out++ = *at;
    }
    if (!*at)
        return NULL;
    memset(out, ' ', at + 1 - out);
    return at + 1;
}

int cells_split(struct cells *cells, char *line, char delimiter, struct rankfs_error *error)
{
    const bool by_blanks = delimiter == ' ' || !delimiter;
    const char *ends = by_blanks ? BLANKS : (char[]){delimiter, '\0'};
    char *at = by_blanks ? text_trim(line) : line;

    cells->count = 0;
    cells->first_quoted = at[strspn(at, " ")] == '"';
    for (bool more = true; more;) {
        at += strspn(at, delimiter == '\t' ? " " : BLANKS);
        char *cell = at;
        cells->last_bare = *at && *at != '"';
        if (*at == '"')
            at = unquote(at);
        if (!at)
            return fail(error, EINVAL,
                        "a quote is not closed on this line: close it, or take the line break out "
                        "of its cell");
        at += strcspn(at, ends);
        more = *at;
        *at++ = '\0';

        /* A spreadsheet puts an apostrophe before text, and some programs put one on each side. */
        cell = text_trim(cell);
        char *last = strchr(cell, '\0') - 1;
        if (*cell == '\'' && last > cell && *last == '\'')
            *last = '\0';
        int status = add_cell(cells, cell + (*cell == '\''), error);
        if (status)
            return status;
    }
    return 0;
}

/*
 * Reads a number with this decimal mark. The other mark, or an apostrophe, may separate thousands.
 * A space may not, since two numbers with no delimiter between them look just the same.
 */
static bool read_with(const char *cell, char mark, double *value)
{
    const char separators[] = {mark == '.' ? ',' : '.', '\'', '\0'};
    const size_t sign = *cell == '-' || *cell == '+', lead = strspn(cell + sign, DIGITS);
    const char *at = cell + sign + lead;
    char plain[LONGEST_GROUPED], *out = plain + sign + lead;

    if (strlen(cell) >= sizeof plain)
        return mark == '.' && number_parse(cell, strchr(cell, '\0'), value) == strchr(cell, '\0');
    memcpy(plain, cell, sign + lead);
    for (; *at && strchr(separators, *at); at += 4, out += 3) {
        if (lead < 1 || lead > 3 || cell[sign] == '0' || strspn(at + 1, DIGITS) != 3)
            return false;
        memcpy(out, at + 1, 3);
    }
    if (strpbrk(at, separators))
        return false;
    for (; *at; at++)
        *out++ = *at == mark ? '.' : *at;
    return number_parse(plain, out, value) == out;
}

bool cell_is_missing(const char *cell)
{
    static const char *const words[] = {"na",      "n/a", "<na>", "null", "none", "nil",
                                        "missing", "\\N", "-",    ".",    "?",    NULL};

    return names_find(words, cell) >= 0 ||
           (*cell == '#' && !strpbrk(cell, "abcdefghijklmnopqrstuvwxyz ") && cell[1]);
}

static bool looks_numeric(const char *cell)
{
    const char *at = cell + strspn(cell, "+-.,<>([{$\u20ac\u00a3\u00a5");

    return (*at >= '0' && *at <= '9') || cell_is_missing(cell);
}

enum cell_kind cell_read(const char *cell, char *decimal, bool in_doubt, double *value)
{
    double other;

    if (!*cell)
        return CELL_EMPTY;
    const bool with_point = *decimal != ',' && read_with(cell, '.', value);
    const bool with_comma = *decimal != '.' && read_with(cell, ',', &other);

    if (!with_point && !with_comma)
        return looks_numeric(cell) ? CELL_MALFORMED : CELL_TEXT;
    if (with_point && with_comma && (strchr(cell, ',') || (in_doubt && strchr(cell, '.'))))
        return CELL_AMBIGUOUS;
    if (!with_point)
        *value = other;
    if (strpbrk(cell, ".,"))
        *decimal = with_point ? '.' : ',';
    return CELL_NUMBER;
}

long double cell_whole(const char *cell, char decimal)
{
    char plain[DBL_MAX_10_EXP + 3] = "", *out = plain;

    if (strlen(cell) >= sizeof plain || strpbrk(cell, "eEdDfF") ||
        (decimal && strchr(cell, decimal)))
        return 0;
    for (; *cell; cell++)
        if (!strchr(".,'", *cell))
            *out++ = *cell;
    return strtold(plain, NULL);
}

bool has_spaced_thousands(const char *line)
{
    static const char *const spaces[] = {"\u00a0", "\u2009", "\u202f"};

    for (size_t i = 0; i < COUNT_OF(spaces); i++)
        for (const char *at = line; (at = strstr(at, spaces[i])); at++)
            if (at > line && strchr(DIGITS, at[-1]) && strspn(at + strlen(spaces[i]), DIGITS) == 3)
                return true;
    return false;
}

char find_decimal(const char *text, char delimiter)
{
    const char ends[] = {' ', '"', '\t', '\r', '\n', delimiter, '\0'};
    bool quoted = false;
    char decimal = 0, cell[LONGEST_GROUPED];
    double value;

    while (!decimal) {
        const size_t length = strcspn(text, quoted ? "\"\r\n" : ends);
        /* The last piece may be only the start of a number, so it does not count. */
        if (!text[length])
            break;
        if (length < sizeof cell) {
            *(char *)mempcpy(cell, text, length) = '\0';
            cell_read(text_simplify(cell), &decimal, true, &value);
        }
        quoted = text[length] == '"' && !quoted;
        text += length + 1;
    }
    return decimal;
}

enum cell_kind cell_kind_of(const char *cell)
{
    char decimal = 0;
    double value;
    enum cell_kind kind = cell_read(cell, &decimal, false, &value);

    return kind == CELL_AMBIGUOUS ? CELL_NUMBER : kind;
}

/* The blank matters: "#1" is a label, and a spreadsheet's errors start with # in every language. */
bool is_comment(const char *text)
{
    const char *after = text + strspn(text, "#");

    /* One # alone, or a rule of them. A few are a number that was too wide for its cell. */
    return *text == '#' &&
           (*after ? strchr(" -=*", *after) != NULL : !text[1] || after - text > 30);
}

static char *back_over(const char *line, char *end, const char *set)
{
    while (end > line && strchr(set, end[-1]))
        end--;
    return end;
}

/* Only numbers may come before it: in `Lot 7 # 2,5` it is part of a label. */
static void cut_comment(char *line, bool has_labels)
{
    char *mark = strchr(line, '#');

    if (!mark || !mark[1] || !is_comment(mark))
        return;
    const char *end = back_over(line, mark, has_labels ? " \"])" : " \t;|,\"])"), *last = end;

    while (last > line && !strchr("\t;|,", last[-1]))
        last--;
    if (end > line && last + strspn(last, DIGITS " \"[(+-.eEnaNAif") >= end &&
        strchr(DIGITS ".nAf", end[-1]))
        *back_over(line, mark, BLANKS) = '\0';
}

char *line_cells(char *line, bool has_labels, struct rankfs_error *error)
{
    char *start = line + strspn(line, BLANKS), point = '.';
    double value;

    cut_comment(line, has_labels);
    if (!*start || !strchr("[({", *start))
        return line;
    char *inside = start + 1 + strspn(start + 1, BLANKS);
    char *end = back_over(inside, strchr(inside, '\0'), BLANKS ",");

    if (*start == '{' || (*start == '[' && strchr("[{", *inside))) {
        error_set(error, EINVAL,
                  "each line must be one list of numbers: pass JSON through `jq -c '.[]'`, or "
                  "`jq -c '[.a, .b]'` for objects");
        return NULL;
    }
    /* MATLAB writes [1,2;3,4] for two rows, and accountants (1,250) for a negative number. */
    if (end == inside || end[-1] != (*start == '[' ? ']' : ')') || strchr(inside, ';'))
        return line;
    *--end = '\0';
    if (*start == '(' && cell_read(inside, &point, false, &value) == CELL_NUMBER) {
        *end = ')';
        return line;
    }
    *back_over(inside, end, " ,") = '\0';
    return inside;
}
