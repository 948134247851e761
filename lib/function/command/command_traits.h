/* What holds for each process of a command: its settings, and how it has been seen to behave. */
#ifndef LIB_COMMAND_TRAITS_H
#define LIB_COMMAND_TRAITS_H

#include "lib/base/util.h"
#include "lib/function/call.h"
#include "lib/function/command/spawn.h"

#define DEFAULT_TIMEOUT 60
#define MOST_REPEATS 8 /* of a row whose files were disturbed */
#define TICK 0.02      /* seconds between looks at the clock, the process and the abort flag */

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

#endif
