/*
 * The oracle is the function that a grid is designed for, with a memory of its answers and a budget
 * of calls and time. Only one thread may use it, and it starts others to make the calls.
 */
#ifndef LIB_DESIGN_ORACLE_H
#define LIB_DESIGN_ORACLE_H

#include "lib/base/util.h"
#include "lib/design/assumptions.h"
#include "lib/function/function.h"

struct memo_slot;

struct allowance {
    uint64_t calls;  /* counted from the very first */
    double deadline; /* by seconds_now() */
};

/* For the time that a call takes. */
struct stopwatch {
    uint64_t calls;
    double seconds; /* summed over the workers */
};

struct oracle {
    struct function function;
    struct function as_function; /* for code that takes a function: its calls go to oracle_ask() */
    double padding;              /* an argument that changes nothing at the end of a row, or NaN */
    uint64_t calls;
    struct stopwatch stopwatch;
    void (*report)(void *context, uint64_t calls); /* called often */
    void *context;

    struct allowance total_budget; /* at its deadline, the calls in progress are abandoned */
    struct allowance step_budget;  /* how much of the total the present step may use */
    /* Set by Ctrl-C. Only judging goes on after that, and only for a moment. */
    const atomic_bool *interrupt;
    bool judging; /* whether the calls are for the rows held back, and not for the search */

    /* A hash table, which is emptied when it holds `capacity` answers of `outputs` values each. */
    struct memo_slot *slots;
    double *answers;
    size_t capacity, remembered, outputs;

    struct broken_assumptions findings;
};

/*
 * The caller has opened `function`. An answer with more than `outputs` values is not remembered.
 * oracle_close() closes the function too, and is safe after a failure.
 */
int oracle_init(struct oracle *oracle, struct allowance total_budget, size_t outputs,
                struct rankfs_error *error);
void oracle_close(struct oracle *oracle);

/* A serial plugin has fewer workers than the machine has cores. */
static inline size_t oracle_workers(const struct oracle *oracle)
{
    const struct function *function = &oracle->function;

    return function->workers ? MIN(function->workers, function->fan_out) : function->fan_out;
}

static inline bool oracle_interrupted(const struct oracle *oracle)
{
    return oracle->interrupt && *oracle->interrupt;
}

/* As function_compute(), but it fails with ECANCELED rather than go over the budget. */
int oracle_ask(struct oracle *oracle, const struct call *call, struct rankfs_error *error);

/* The same, but it always calls the function, even for a row whose answer is remembered. */
int oracle_ask_afresh(struct oracle *oracle, const struct call *call, struct rankfs_error *error);

/* Fails with EIO if a command has printed a line too many, which puts all its answers in doubt. */
int oracle_settle(struct oracle *oracle, struct rankfs_error *error);

/* Sets `findings` by check_assumptions(), if the budget allows. */
void oracle_check_assumptions(struct oracle *oracle, const struct layout *layout);

#endif
