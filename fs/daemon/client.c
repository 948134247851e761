/* Reading a client's pending signals from /proc. */
#include "fs/daemon/client.h"

#include <signal.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/util.h"

#define BIT(signal) (UINT64_C(1) << ((signal)-1))
#define ASKS_TO_STOP (BIT(SIGINT) | BIT(SIGTERM) | BIT(SIGHUP) | BIT(SIGQUIT))
#define NEVER_FATAL                                                                            \
    (BIT(SIGCHLD) | BIT(SIGURG) | BIT(SIGWINCH) | BIT(SIGCONT) | BIT(SIGSTOP) | BIT(SIGTSTP) | \
     BIT(SIGTTIN) | BIT(SIGTTOU))

enum mask { OWN, SHARED, BLOCKED, IGNORED, CAUGHT, MASKS };

static bool read_masks(pid_t thread, uint64_t masks[MASKS])
{
    static const char names[MASKS][sizeof "SigPnd:"] = {
        [OWN] = "SigPnd:",     [SHARED] = "ShdPnd:", [BLOCKED] = "SigBlk:",
        [IGNORED] = "SigIgn:", [CAUGHT] = "SigCgt:",
    };
    AUTO_FREE char *path = format_string("/proc/%d/status", thread);
    AUTO_FREE char *line = NULL;
    FILE *status = path ? fopen(path, "re") : NULL;
    size_t room = 0, found = 0;

    if (!status)
        return false;
    while (getline(&line, &room, status) > 0)
        for (size_t i = 0; i < MASKS; i++)
            if (strncmp(line, names[i], strlen(names[i])) == 0) {
                masks[i] = strtoull(line + strlen(names[i]), NULL, 16);
                found++;
            }
    fclose(status);
    return found == MASKS;
}

enum summons client_summons(pid_t thread)
{
    uint64_t masks[MASKS] = {0};

    if (!read_masks(thread, masks))
        return SUMMONS_FATAL;
    const uint64_t waiting = (masks[OWN] | masks[SHARED]) & ~masks[BLOCKED] & ~masks[IGNORED];

    /*
     * Looking for SIGKILL is not enough. The kernel turns a fatal signal into SIGKILL only if no
     * other signal was already pending.
     */
    if (waiting & ~masks[CAUGHT] & ~NEVER_FATAL)
        return SUMMONS_FATAL;
    return waiting & ASKS_TO_STOP ? SUMMONS_STOP : SUMMONS_NONE;
}
