/* What has been learnt about a command, and holds for each of its processes. */
#ifndef LIB_COMMAND_TRAITS_H
#define LIB_COMMAND_TRAITS_H

#include "lib/base/util.h"
#include "lib/function/call.h"

#define TICK 0.02 /* seconds between looks at the clock, the process and the abort flag */

struct command_traits {
    /* These do not change. */
    struct function *function;
    char *command;
    char *directory;
    double timeout;

    atomic_bool proven;        /* a process has answered one question with one line, and ended */
    atomic_bool stays;         /* it does not exit when its input ends */
    _Atomic size_t farewell;   /* the lines like answers that it prints then, even if never asked */
    atomic_bool blocks;        /* it waits for input in read(), where the terminal shows it */
    atomic_bool echoes;        /* it is a line editor, which repeats each question */
    atomic_bool wide;          /* it has had a line too long for a terminal */
    atomic_bool in_turn;       /* it was seen to read nothing until it had printed its answer */
    atomic_bool singly;        /* it was seen to do otherwise, and gets no batches */
    _Atomic size_t quick_rows; /* that it has answered at a pace where its reads matter */
    atomic_bool no_bulk;       /* a batch in bulk has gone wrong */
    _Atomic size_t batch;      /* how many questions it answers in some milliseconds */
};

#endif
