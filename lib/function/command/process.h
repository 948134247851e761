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

#define DEFAULT_TIMEOUT 60
#define MOST_REPEATS 8 /* of a row whose files were disturbed */
#define TICK 0.02      /* seconds between looks at the clock, the process and the abort flag */

/* The most input that a terminal holds, and so its longest line. */
#define TERMINAL_ROOM 4095

/* The longest line of output: printf("%f", 1e308) for each of the most outputs. */
#define HEARD_ROOM ((size_t)(RANKFS_MAX_OUTPUTS + 10) * 400)

struct process {
    struct function *function;
    struct session session;
    struct child child;
    struct usage *usage;
    int terminal; /* our side */
    int theirs;   /* their side, to see what they have read */
    int errors;
    bool split;     /* see process_split_lines() */
    bool answered;  /* at least once */
    size_t ends;    /* how often it has been given the end of its input */
    double per_row; /* the seconds that each answer took in the latest exchange */
    double slowest; /* the most seconds that an answer has taken */

    char complaints[4096]; /* the end of its standard error */
    size_t complaints_size;

    size_t start, end; /* in `heard`: its output that has not been taken */
    char heard[];
};

/* It may first wait for a scratch file. */
struct process *process_start(const struct launch *launch, struct rankfs_error *error);

/* Kills its group and frees it. */
void process_end(struct process *process);

/* Frees it and leaves it running: for the child of a fork(), which must not share it. */
void process_forget(struct process *process);

/* Waits for output, or `to_write` for room as well. `seconds` is less than 1. */
void process_await(struct process *process, bool to_write, double seconds);

/* Takes in all that it has printed by now, as far as there is room. */
void process_listen(struct process *process);

/* The next whole line heard, without its newline, or NULL. It lasts until the next listening. */
char *process_line(struct process *process);

/* What has been heard and not taken. */
static inline const char *process_rest(const struct process *process)
{
    return process->heard + process->start;
}

static inline bool process_is_full(const struct process *process)
{
    return process->end - process->start == HEARD_ROOM;
}

bool process_has_input(const struct process *process);

/* The bytes of that input. Any still on their way through the kernel are missed. */
size_t process_unread(const struct process *process);

/* Whether it has read all of its input, and is waiting in read() for more. */
bool process_is_reading(const struct process *process);

/* Whether it has taken the terminal out of line mode, as a line editor does. */
bool process_edits_lines(const struct process *process);

/* A terminal cuts a line that overfills it. While `split` is on, each word is a read of its own. */
void process_split_lines(struct process *process, bool split);

/* Returns how many of the bytes the terminal had room for. */
size_t process_send(const struct process *process, const char *text, size_t size);

/* Makes one read give the end of the input. */
void process_end_input(struct process *process);

/* Adds the last informative lines of its standard error to a message. False if it has none. */
bool process_add_complaints(struct process *process, struct rankfs_error *error);

#endif
