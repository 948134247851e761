/* The daemon's log. Priorities are syslog's. */
#ifndef FS_LOG_H
#define FS_LOG_H

#include <syslog.h>

#include "lib/base/error.h"

/* The log is standard error until this is called. */
void log_to_syslog(void);
PRINTF_LIKE(2, 3) void log_line(int priority, const char *format, ...);

#endif
