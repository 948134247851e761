/* Word wrapping for the report. */
#include "fs/design/paragraph.h"

#include <stdarg.h>
#include <string.h>

enum { WIDTH = 80 };

void paragraph(FILE *out, const char *format, ...)
{
    char text[1024], *line = text;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    while (strlen(line) > WIDTH) {
        char *blank = memrchr(line, ' ', WIDTH + 1);

        if (!blank)
            break;
        *blank = '\n';
        line = blank + 1;
    }
    fprintf(out, "%s\n", text);
}
