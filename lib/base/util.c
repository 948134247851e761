#include "lib/base/util.h"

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

int by_text(const void *one, const void *other)
{
    return strcmp(*(const char *const *)one, *(const char *const *)other);
}

bool is_utf8(const char *text)
{
    static const uint32_t least[] = {0, 0x80, 0x800, 0x10000};

    for (const unsigned char *at = (const unsigned char *)text; *at;) {
        uint32_t code = *at++;
        size_t more = (code >= 0xc0) + (code >= 0xe0) + (code >= 0xf0);

        if (code < 0x80)
            continue;
        if (!more || code >= 0xf8)
            return false;
        code &= 0x3f >> more;
        for (size_t i = 0; i < more; i++, at++) {
            if ((*at & 0xc0) != 0x80)
                return false;
            code = code << 6 | (*at & 0x3f);
        }
        if (code < least[more] || code > 0x10ffff || (code >= 0xd800 && code < 0xe000))
            return false;
    }
    return true;
}
