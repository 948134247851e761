/* What a process and its descendants are waiting for, as far as /proc tells. */
#ifndef LIB_WAITING_H
#define LIB_WAITING_H

#include <sys/types.h>

enum waiting {
    WAITING_UNKNOWN, /* there is no /proc to ask */
    WAITING_FOR_OTHER,
    WAITING_FOR_EVENTS, /* one of them is idle in poll(), select() or the like */
    WAITING_STOPPED,
};

enum waiting waiting_of(pid_t pid);

#endif
