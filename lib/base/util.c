/* Helpers for strings. */
#include "lib/base/util.h"

#include <jansson.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

char *format_string(const char *format, ...)
{
    va_list arguments;
    char *text;

    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    return length < 0 ? NULL : text;
}

bool is_utf8(const char *text)
{
    json_t *string = json_string(text); /* which refuses anything else */
    const bool valid = string;

    json_decref(string);
    return valid;
}

void make_printable(char *line)
{
    const bool keep_high = is_utf8(line);

    for (unsigned char *c = (unsigned char *)line; *c; c++) {
        /* The control characters U+0080 to U+009F take two bytes. */
        const bool starts_control = *c == 0xc2 && c[1] >= 0x80 && c[1] < 0xa0;

        /* U+202A to U+202E, and U+2066 to U+2069, reorder the text around them. */
        const bool starts_reordering =
            *c == 0xe2 && ((c[1] == 0x80 && c[2] >= 0xaa && c[2] <= 0xae) ||
                           (c[1] == 0x81 && c[2] >= 0xa6 && c[2] <= 0xa9));

        if (starts_reordering)
            c = (unsigned char *)memset(c, '?', 3) + 2;
        if (starts_control)
            *c++ = '?';
        if (starts_control || *c < ' ' || *c == 0x7f || (*c > 0x7f && !keep_high))
            *c = '?';
    }
}
