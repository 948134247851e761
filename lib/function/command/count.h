/*
 * The count at the end of a process's input. It has printed a line for each question by then, so
 * any more shows that one of those was no answer.
 */
#ifndef LIB_COUNT_H
#define LIB_COUNT_H

#include "lib/function/command/exchange.h"

/*
 * Ends the input of a process that has answered its first question, and so puts its command on
 * trial. If it passes, the verdict is VERDICT_LEFT, and later processes are left running.
 */
enum verdict count_first(struct exchange *exchange);

/* Ends the input of any other. Fails with EIO if it had a line too many, or with EINTR. */
int count_last(struct command_traits *traits, struct process *process, const atomic_bool *cancel,
               struct rankfs_error *error);

/* Fails with EIO if an idle process has printed anything. */
int count_idle(struct process *process, struct rankfs_error *error);

#endif
