/* Starting a shell command in a session of its own, learning how it ended, and killing it. */
#ifndef LIB_SPAWN_H
#define LIB_SPAWN_H

#include "lib/function/call.h"

enum { STATUS_LOST = 1000 };

struct child {
    pid_t pid;  /* 0 once that number may be another's */
    int keeper; /* a socket to the shell that waits in our place, or -1 */
    bool ended;
    int status; /* then: its exit status, or a signal's number negated, or STATUS_LOST */
};

struct launch {
    struct function *function;
    const char *command;
    const char *own_directory; /* made for a run, which has no standard input; otherwise NULL */
};

/*
 * A copy of this process's environment in one block to free, but with a decimal point whatever the
 * locale, and with no colours.
 */
char **environment_for_commands(void);

/* `terminal` names its standard input and output. Returns 0 or an errno. */
int child_spawn(struct child *child, const struct launch *launch, struct usage *usage,
                const char *terminal, int errors);

bool child_has_ended(struct child *child);

/* Kills its process group, and reaps it. */
void child_kill(struct child *child);

#endif
