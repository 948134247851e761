/* Formatting the lines that a command reads, and parsing those that it prints. */
#include "lib/function/command/lines.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/type.h"
#include "lib/base/util.h"

static const char *skip_blanks(const char *at)
{
    return at + strspn(at, LINE_BLANKS);
}

size_t line_format(char *line, const double *numbers, size_t count, enum rankfs_type type)
{
    size_t used = 0;

    for (size_t i = 0; i < count; i++) {
        used += number_format(line + used, numbers[i], type);
        line[used++] = i + 1 < count ? ' ' : '\n';
    }
    return used;
}

/* Fortran leaves out the E before an exponent of three digits, as in 2.0-131. */
static bool read_bare_exponent(const char *start, const char *sign, const char *end, double *number)
{
    char whole[80];

    if (end - sign != 4 || !strchr("+-", *sign) || !memchr(start, '.', sign - start))
        return false;
    snprintf(whole, sizeof whole, "%.*se%.4s", (int)MIN(sign - start, 80), start, sign);
    return number_parse(whole, strchr(whole, '\0'), number) == whole + (end - start) + 1;
}

ssize_t line_numbers(const char *line, double *numbers, size_t most)
{
    size_t count = 0;

    for (const char *at = skip_blanks(line); *at; count++) {
        const char *end = at + strcspn(at, LINE_BLANKS);
        double number;
        const char *stop = number_parse(at, end, &number);

        if (stop != end && !(stop && read_bare_exponent(at, stop, end, &number)))
            return -1;
        if (count < most)
            numbers[count] = number;
        at = skip_blanks(end);
    }
    return (ssize_t)count;
}

/* Whether a whole number may have been rounded to be printed, as awk does with 2.14748e+09. */
static bool lost_digits(const char *line, const double *values)
{
    for (const char *at = skip_blanks(line); *at; values++) {
        const size_t length = strcspn(at, LINE_BLANKS);
        const char *point = memchr(at, '.', length);
        const size_t decimals = point ? strspn(point + 1, "0123456789") : 0;

        if (strcspn(at, "eEdD" LINE_BLANKS) < length &&
            fabs(*values) >= pow(10, decimals < 3 ? 6 : (double)decimals + 1))
            return true;
        at = skip_blanks(at + length);
    }
    return false;
}

/* Reads a line again as int64s, without rounding them to doubles. `values` become carriers. */
static int read_integers(const char *line, double *values, struct rankfs_error *error)
{
    for (const char *at = skip_blanks(line); *at; values++) {
        const size_t length = strcspn(at, LINE_BLANKS);
        int64_t integer;

        if (!number_parse_int64(at, at + length, &integer))
            return fail(error, EIO, "the result is %.*s, %s", (int)MIN(length, 60), at,
                        int64_objection(*values));
        *values = int64_to_carrier(integer);
        at = skip_blanks(at + length);
    }
    return 0;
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
    return type == RANKFS_INT64 ? read_integers(line, values, error) : 0;
}

static bool is_rounded(const char *word, double value)
{
    const char *digits = word + strspn(word, "+-0");
    const size_t length = strspn(digits, "0123456789");
    const char *end = digits + length + strspn(digits + length, ".0");
    char held[DBL_MAX_10_EXP + 2];

    if (!length || (*end && !strchr(LINE_BLANKS, *end)))
        return false;
    snprintf(held, sizeof held, "%.0f", fabs(value));
    return strlen(held) != length || strncmp(held, digits, length) != 0;
}

const char *line_rounded_number(const char *line, enum rankfs_type type, const double *values)
{
    if (type == RANKFS_INT64)
        return NULL;
    for (const char *at = skip_blanks(line); *at; values++) {
        if (fabs(*values) >= 0x1p53 &&
            is_rounded(at, type == RANKFS_FLOAT32 ? (float)*values : *values))
            return at;
        at = skip_blanks(at + strcspn(at, LINE_BLANKS));
    }
    return NULL;
}

int line_question(const char *line, struct question *question, double *arguments, size_t *parts,
                  struct rankfs_error *error)
{
    const bool colons = strchr(line, ':');
    AUTO_FREE char *text = strdup(line + 1);

    if (!text)
        return fail_memory(error);
    for (char *comma = strchr(text, ','); comma; comma = strchr(comma, ','))
        *comma = ' ';
    for (char *rest = text; rest;) {
        const size_t room = RANKFS_MAX_OUTPUTS - question->length;
        const ssize_t count = line_numbers(strsep(&rest, ":"), arguments + question->length, room);

        if (count < 0 || (size_t)count > room || question->part_count == RANKFS_MAX_DEPTH)
            return fail(error, EIO, "the command printed `%.*s`, which is not `?` and arguments",
                        line_shown(line), line);
        question->length += count;
        parts[question->part_count] = count;
        question->part_count += colons;
    }
    return 0;
}

int line_shown(const char *line)
{
    return (int)MIN(strcspn(line, "\r\n"), 60);
}
