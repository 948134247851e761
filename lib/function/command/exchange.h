/* Sends rows to a process, and turns what the process then does into a dialogue's events. */
#ifndef LIB_EXCHANGE_H
#define LIB_EXCHANGE_H

#include "lib/function/command/command_traits.h"
#include "lib/function/command/dialogue.h"
#include "lib/function/command/process.h"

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
};

/*
 * Asks for one row or more, up to `most`, and gives a final verdict. The values go into the call,
 * and those of the first dialogue_good_rows() are good.
 */
enum verdict exchange_run(struct exchange *exchange, size_t most);

/* Gives VERDICT_STOPPED, with EINTR. */
enum verdict exchange_interrupt(struct exchange *exchange);

#endif
