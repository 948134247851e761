/*
 * Some questions to a process, and as many lines back. The nth line is the nth answer only if the
 * process answers in turn and skips nothing, so the exchange also counts what it has read.
 */
#ifndef LIB_EXCHANGE_H
#define LIB_EXCHANGE_H

#include "lib/function/command/command_traits.h"
#include "lib/function/command/process.h"

enum verdict {
    VERDICT_ANSWERED, /* all of them */
    VERDICT_LEFT,     /* it exited between two questions, and another process may go on */
    VERDICT_FAILED,   /* the row after those that are sure has failed */
    VERDICT_UNSURE,   /* that row or a later one has, and only asking them singly can tell */
    VERDICT_STRAY,    /* its lines do not match its questions, so none of its answers is sure */
    VERDICT_STOPPED,  /* we gave up, for a reason that is not the row's */
};

struct exchange {
    struct command_traits *traits;
    struct process *process;
    const struct call *call;
    size_t first, count; /* the rows */
    bool probe;          /* find out, with one row, whether it answers in turn */
    bool storing;        /* the call's answers so far may go to the client */
    bool bulk;           /* send them all in one read, so that any trouble is VERDICT_UNSURE */

    char *text; /* what is being sent: the questions, or replies to its own */
    size_t size, room, sent;
    size_t last;   /* where the last line of `text` starts */
    bool replying; /* so `text` has no questions any more */

    size_t lines;  /* received as answers */
    size_t sound;  /* of those, how many before the first that is no answer */
    size_t sure;   /* how many are known to belong to their questions */
    size_t handed; /* the call's rows that it has given to the client */
    bool copied;   /* the only answer is a copy of its question, and may be an echo */
    char latest[64];
    double deadline;
    double seconds;            /* that the answers took */
    struct rankfs_error flaw;  /* in line `sound` */
    struct rankfs_error error; /* for any verdict but the first two */
};

/* Takes up to `most` rows: one at least, and no more than a terminal holds. */
int exchange_init(struct exchange *exchange, struct command_traits *traits, const struct call *call,
                  size_t first, size_t most, struct rankfs_error *error);
void exchange_free(struct exchange *exchange);

/* Writes values into the call. Those of the first exchange_done() rows are good. */
enum verdict exchange_run(struct exchange *exchange, struct process *process);

/* Takes `line` for the only answer, in place of what has turned out to be an echo. */
void exchange_correct(struct exchange *exchange, const char *line);

/* Says that `line` came after the last answer. */
enum verdict exchange_blame(struct exchange *exchange, const char *line);

enum verdict exchange_interrupt(struct exchange *exchange);

static inline size_t exchange_done(const struct exchange *exchange)
{
    return MIN(exchange->sure, exchange->sound);
}

#define STRAY_CURE "It must print one line for each that it reads, and all else to standard error"

#endif
