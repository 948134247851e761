/*
 * Counting the lines of a command's process when its input ends. By then it has printed one line
 * for each question, so any further line shows that an earlier one was no answer.
 */
#ifndef LIB_COUNT_H
#define LIB_COUNT_H

#include "lib/function/command/exchange.h"

/*
 * Counts the lines of a command, by ending the input of a process that has answered its first
 * question. If the command passes, the verdict is VERDICT_LEFT, and its later processes are left
 * running.
 */
enum verdict count_first(struct exchange *exchange);

/* Ends the input of a process after that. Fails with EIO for a line too many, or EINTR. */
int count_last(struct command_traits *traits, struct process *process, const atomic_bool *cancel,
               struct rankfs_error *error);

/* Fails with EIO if an idle process has printed anything. */
int count_idle(struct process *process, struct rankfs_error *error);

#endif
