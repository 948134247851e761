/*
 * One running command, which answers a line with a line. For one thread at a time.
 *
 * Its standard input and output are a pseudo-terminal, because programs that see a pipe hold their
 * output back, and mawk holds back its input too. The terminal is raw, because one in line mode
 * cuts long lines. It is also the controlling terminal, so the command gets SIGHUP if we are
 * killed.
 */
#ifndef LIB_PROCESS_H
#define LIB_PROCESS_H

#include <stdatomic.h>
#include <stdbool.h>

#include "rankfs.h"

struct process;

struct exchange {
    const char *question; /* one line, with its newline */
    size_t question_size;
    char *answer; /* becomes one line, without it */
    size_t answer_room;
    double timeout;
    const atomic_bool *aborted;
};

struct process *process_start(const char *command, const char *directory,
                              struct rankfs_error *error);

/* Fails with EIO and what the command did, or with EINTR. It must then be ended. */
int process_ask(struct process *process, const struct exchange *exchange,
                struct rankfs_error *error);

bool process_exited(const struct process *process);

/* The end of what it has written to standard error during this exchange, on one line. */
const char *process_errors(struct process *process);

/* Gives it the end of its input, so that it can finish in its own way. */
void process_dismiss(struct process *process);

/* Waits for it until `deadline`, a time from seconds_now(), then kills its group and frees it. */
void process_end(struct process *process, double deadline);

/* Frees it and leaves it running: for the child of a fork(), which must not share it. */
void process_forget(struct process *process);

#endif
