/*
 * What can be learnt of the thread that made a request. The kernel says that a signal has come for
 * it, but not which, and cannot restart the call: so we look, and decide whether its wait ends.
 */
#ifndef FS_CLIENT_H
#define FS_CLIENT_H

#include <stdbool.h>
#include <sys/types.h>

/* The gravest of the signals that wait for a thread. */
enum summons {
    SUMMONS_NONE,  /* none, or only such as a timer's, a child's or Ctrl-Z, which can wait */
    SUMMONS_STOP,  /* it is asked to stop, as by Ctrl-C, and has a handler for that */
    SUMMONS_FATAL, /* it will die as soon as it is answered */
};

/* SUMMONS_FATAL for a thread that we cannot see, which must not become impossible to kill. */
enum summons client_summons(pid_t thread);

#endif
