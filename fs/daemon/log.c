/* Writing the daemon's log, to standard error or to syslog. */
#include "fs/daemon/log.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>

static atomic_bool use_syslog;

void log_to_syslog(void)
{
    openlog("rankfs", LOG_PID, LOG_DAEMON);
    use_syslog = true;
}

void log_line(int priority, const char *format, ...)
{
    char line[1024];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    if (use_syslog)
        syslog(priority, "%s", line);
    else
        fprintf(stderr, "rankfs: %s\n", line);
}
