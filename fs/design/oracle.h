/* The function, with a memory of its answers and a budget. For one thread. */
#ifndef FS_ORACLE_H
#define FS_ORACLE_H

#include "fs/assumptions.h"
#include "fs/progress.h"
#include "lib/base/util.h"
#include "lib/function/function.h"

struct memo_slot;

struct budget {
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
    double padding;              /* what changes nothing at the end of a row, or NaN */
    uint64_t calls;
    struct stopwatch stopwatch;
    struct progress progress;

    struct budget total_budget; /* at its deadline, the calls in progress are abandoned */
    struct budget step_budget;  /* what the present step may use of that */
    /* Once this is set only judging goes on, and the whole budget ends within a moment. */
    const atomic_bool *interrupt;
    bool judging;
    bool failed; /* set when a trial table's call fails, which is no fault of that table */

    struct memo_slot *slots;
    double *answers;
    size_t capacity, remembered, outputs;

    struct broken_assumptions findings;
};

/*
 * The function is open, and no answer with more than `outputs` values is worth remembering.
 * oracle_close() closes the function too, and is safe after a failure.
 */
int oracle_init(struct oracle *oracle, struct budget total_budget, size_t outputs,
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

/* The same, but the function sees each row as it is, even one that only lacks padding. */
int oracle_ask_afresh(struct oracle *oracle, const struct call *call, struct rankfs_error *error);

/* Fails with EIO if a command has printed a line too many, which puts all its answers in doubt. */
int oracle_settle(struct oracle *oracle, struct rankfs_error *error);

/* Sets `findings` by check_assumptions(), if the budget allows. */
void oracle_check_assumptions(struct oracle *oracle, const struct layout *layout);

#endif
