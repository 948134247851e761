#include "lib/function/command/lines.h"

#include <math.h>
#include <string.h>

#include "lib/base/type.h"
#include "lib/base/util.h"

size_t line_format(char *line, const double *numbers, size_t count)
{
    size_t used = 0;

    for (size_t i = 0; i < count; i++) {
        used += number_format(line + used, numbers[i], RANKFS_FLOAT64);
        line[used++] = i + 1 < count ? ' ' : '\n';
    }
    return used;
}

ssize_t line_numbers(const char *line, double *numbers, size_t most)
{
    size_t count = 0;

    for (const char *at = line; *(at += strspn(at, LINE_BLANKS)); count++) {
        const char *end = at + strcspn(at, LINE_BLANKS);
        double number;

        if (number_parse(at, end, &number) != end)
            return -1;
        if (count < most)
            numbers[count] = number;
        at = end;
    }
    return (ssize_t)count;
}

/* Whether a whole number may have been rounded to be printed, as awk does with 2.14748e+09. */
static bool lost_digits(const char *line, const double *values)
{
    for (const char *at = line; *(at += strspn(at, LINE_BLANKS)); values++) {
        const size_t length = strcspn(at, LINE_BLANKS);
        const char *point = memchr(at, '.', length);
        const size_t decimals = point ? strspn(point + 1, "0123456789") : 0;

        if (strcspn(at, "eE" LINE_BLANKS) < length &&
            fabs(*values) >= pow(10, decimals < 3 ? 6 : (double)decimals + 1))
            return true;
        at += length;
    }
    return false;
}

int line_answer(const char *line, enum rankfs_type type, double *values, size_t outputs,
                struct rankfs_error *error)
{
    const ssize_t count = line_numbers(line, values, outputs);

    if (count < 0 && strchr(line, '\x7f'))
        return fail(error, EIO, "the command printed bytes that are not text");
    if (count < 0)
        return fail(error, EIO,
                    "the command printed `%.*s`, which is not %s: print all else to standard error",
                    line_shown(line), line,
                    outputs == 1 ? "a number" : "numbers with spaces between");
    if ((size_t)count != outputs)
        return fail(error, EIO,
                    "the command printed %zd numbers (`%.*s%s`), and `outputs` is %zu: make them "
                    "agree, or for a value for each argument set `outputs = each`",
                    count, line_shown(line), line,
                    strcspn(line, "\r\n") > (size_t)line_shown(line) ? "..." : "", outputs);
    if (type_is_integer(type) && lost_digits(line, values))
        return fail(error, EIO,
                    "the command printed `%.*s`, which may have lost digits: print whole numbers "
                    "in full",
                    line_shown(line), line);
    return 0;
}

int line_shown(const char *line)
{
    return (int)MIN(strcspn(line, "\r\n"), 60);
}
