/* The report's text, broken into lines that fit a terminal. */
#ifndef FS_DESIGN_PARAGRAPH_H
#define FS_DESIGN_PARAGRAPH_H

#include <stdio.h>

#include "lib/base/error.h"

/* As fprintf(), but it breaks long lines at blanks and ends the last line. */
PRINTF_LIKE(2, 3) void paragraph(FILE *out, const char *format, ...);

#endif
