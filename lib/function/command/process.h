/*
 * One running command, and the terminal through which it is spoken to. For one thread at a time.
 *
 * Its standard input and output are a pseudo-terminal, because programs that see a pipe hold their
 * output back, and mawk holds back its input too. The terminal is in line mode, so each read gets
 * one line however many are waiting, and the input can be ended. It is also the controlling
 * terminal, so the command gets SIGHUP if we are killed.
 */
#ifndef LIB_PROCESS_H
#define LIB_PROCESS_H

#include "lib/function/command/spawn.h"
#include "rankfs.h"

/* The most input that a terminal holds, and so its longest line. */
#define TERMINAL_ROOM 4095

struct process {
    struct child child;
    int terminal; /* our side */
    int theirs;   /* their side, to see what they have read */
    int errors;
    bool wide;      /* it takes lines of any length, a word to each read */
    bool answered;  /* at least once */
    size_t ends;    /* how often it has been given the end of its input */
    double per_row; /* the seconds that each answer took in the latest exchange */
    double slowest; /* the most seconds that an answer has taken */

    char complaints[4096]; /* the end of its standard error */
    size_t complaints_size;

    size_t start, end, room; /* in `heard`: its output that has not been taken */
    char heard[];
};

/* `room` is for its longest line of output. */
struct process *process_start(const char *command, const char *directory, bool wide, size_t room,
                              struct rankfs_error *error);

/* Kills its group and frees it. */
void process_end(struct process *process);

/* Frees it and leaves it running: for the child of a fork(), which must not share it. */
void process_forget(struct process *process);

/* Waits for output, or `to_write` for room as well. `seconds` is less than 1. */
void process_await(struct process *process, bool to_write, double seconds);

/* Takes in all that it has printed by now, as far as there is room. Returns whether any is new. */
bool process_listen(struct process *process);

/* The next whole line heard, without its newline, or NULL. It lasts until the next listening. */
char *process_line(struct process *process);

/* What has been heard and not taken. */
static inline const char *process_rest(const struct process *process)
{
    return process->heard + process->start;
}

static inline bool process_is_full(const struct process *process)
{
    return process->end - process->start == process->room;
}

bool process_has_input(const struct process *process);

/* The bytes of that input. Any still on their way through the kernel are missed. */
size_t process_unread(const struct process *process);

/* Whether it has read all of its input, and is waiting in read() for more. */
bool process_is_reading(const struct process *process);

/* Whether it has taken the terminal out of line mode, as a line editor does. */
bool process_edits_lines(const struct process *process);

/* While this is on, whatever it prints makes it wait. */
void process_hold_output(const struct process *process, bool hold);

/* Sends up to TERMINAL_ROOM bytes of lines so that one read can take them all. */
bool process_send_as_one(const struct process *process, const char *lines, size_t size);

/* Makes one read give the end of the input. */
void process_end_input(struct process *process);

/* Fails with EIO, and how it ended. */
int process_report_end(const struct process *process, struct rankfs_error *error);

/* Writes the last telling lines of its standard error, as one line. */
void process_complaints(struct process *process, char *text, size_t size);

#endif
