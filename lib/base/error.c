/* Writing the message of a struct rankfs_error. */
#include "lib/base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

PRINTF_LIKE(3, 0)
static void describe(struct rankfs_error *error, int code, const char *format, va_list arguments)
{
    error->code = -code;
    error->row = 0;
    vsnprintf(error->message, sizeof error->message, format, arguments);
}

void error_set(struct rankfs_error *error, int code, const char *format, ...)
{
    va_list arguments;

    if (!error)
        return;
    va_start(arguments, format);
    describe(error, code, format, arguments);
    va_end(arguments);
}

int error_set_errno(struct rankfs_error *error, const char *format, ...)
{
    int code = errno ? errno : EIO;
    va_list arguments;

    if (!error)
        return -code;
    va_start(arguments, format);
    describe(error, code, format, arguments);
    va_end(arguments);
    error_suffix(error, ": %s", strerror(code));
    return -code;
}

void error_prefix(struct rankfs_error *error, const char *format, ...)
{
    char rest[sizeof error->message];
    va_list arguments;

    if (!error)
        return;
    memcpy(rest, error->message, sizeof rest);
    va_start(arguments, format);
    vsnprintf(error->message, sizeof error->message, format, arguments);
    va_end(arguments);
    error_suffix(error, "%s", rest);
}

void error_suffix(struct rankfs_error *error, const char *format, ...)
{
    va_list arguments;

    if (!error)
        return;
    const size_t used = strlen(error->message);

    va_start(arguments, format);
    vsnprintf(error->message + used, sizeof error->message - used, format, arguments);
    va_end(arguments);
}
