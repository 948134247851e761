/* Sends rows to a process, and turns what the process then does into a dialogue's events. */
#ifndef LIB_EXCHANGE_H
#define LIB_EXCHANGE_H

#include "lib/function/call.h"
#include "lib/function/command/dialogue.h"
#include "lib/function/command/process.h"

/* What holds for each process of a command: its settings, and how it has been seen to behave. */
struct command_traits {
    /* These do not change. */
    struct function *function;
    struct launch launch;
    double timeout;
    bool batches; /* it may be sent many lines at a time */

    atomic_bool proven;      /* a process has answered one question with one line, and ended */
    atomic_bool stays;       /* it does not exit when its input ends */
    _Atomic size_t farewell; /* lines of numbers that it prints at the end, even if unasked */
    atomic_bool blocks;      /* it waits for input in read(), where the terminal shows it */
    atomic_bool echoes;      /* it is a line editor, which repeats each question */
    atomic_bool remembers;   /* it keeps the replies to its `?` lines, so none may be a stand-in */
};

enum { NOTED_REPLIES = 64 };

struct exchange {
    /* The caller sets these, and the rest start at zero. */
    struct command_traits *traits;
    struct process *process;
    const struct call *call;
    size_t first; /* row of the call */

    struct dialogue dialogue;
    char *text; /* to free; what is being sent: the questions, or replies to the process's own */
    size_t size, sent;
    size_t last;    /* where the last line of `text` starts */
    size_t taken;   /* as in struct event, when the process was last heard */
    size_t handed;  /* the call's rows that have been given to the client */
    size_t looks;   /* at the process, since its last answer */
    double started; /* when the rows were sent */
    double since;   /* the last answer, or the start; moved on by the time that replies take */

    size_t stand_ins;  /* replies that were not the table's values, which void the row's answer */
    uint64_t missed;   /* a hash of the first question that had one; the caller may set it */
    bool missed_again; /* that question has come since */
    size_t questions;
    uint64_t replies[NOTED_REPLIES]; /* hashes of the first questions, each with its reply */
};

/*
 * Asks for one row or more, up to `most`, and gives a final verdict. The values go into the call,
 * and those of the first dialogue_good_rows() are good.
 */
enum verdict exchange_run(struct exchange *exchange, size_t most);

/* Gives VERDICT_STOPPED, with EINTR. */
enum verdict exchange_interrupt(struct exchange *exchange);

#endif
