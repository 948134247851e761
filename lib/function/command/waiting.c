#include "lib/function/command/waiting.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/util.h"

static bool read_about(pid_t pid, const char *name, char *text, size_t size)
{
    char path[64];

    snprintf(path, sizeof path, "/proc/%d/task/%d/%s", pid, pid, name);
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
    const ssize_t got = fd < 0 ? -1 : read(fd, text, size - 1);

    text[MAX(got, 0)] = '\0';
    return got >= 0;
}

/* Only main threads count: a runtime's helpers sit in event loops of their own from the start. */
enum waiting waiting_of(pid_t pid)
{
    char place[64], children[512];

    if (!read_about(pid, "wchan", place, sizeof place) ||
        !read_about(pid, "children", children, sizeof children))
        return WAITING_UNKNOWN;
    enum waiting found = strstr(place, "signal_stop")                       ? WAITING_STOPPED
                         : strstr(place, "poll") || strstr(place, "select") ? WAITING_FOR_EVENTS
                                                                            : WAITING_FOR_OTHER;

    char *at = children;
    for (pid_t child; (child = (pid_t)strtol(at, &at, 10)) > 0;) {
        const enum waiting below = waiting_of(child);

        found = MAX(found, below);
    }
    return found;
}
