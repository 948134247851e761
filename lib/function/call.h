/* A grid's function, whichever kind it is, and one call of it. */
#ifndef LIB_CALL_H
#define LIB_CALL_H

#include <stdatomic.h>
#include <stdbool.h>
#include <sys/types.h>

#include "lib/base/error.h"
#include "lib/base/team.h"
#include "lib/function/inputs/usage.h"

enum function_kind {
    FUNCTION_NONE,
    FUNCTION_BUILTIN,
    FUNCTION_PLUGIN,
    FUNCTION_CALLBACK,
    FUNCTION_COMMAND,
};

/* What a recursive function wants to know: the table's answers for rows of raw arguments. */
struct question {
    size_t count;
    const double *arguments;
    size_t length;
    const size_t *parts; /* the lengths between a command's colons */
    size_t part_count;   /* 0 if it has none */
    double *values;
    bool may_go_on; /* becomes true if the function should carry on with stand-ins */
    size_t answers; /* becomes the number of values in each row */
};

/* How to take back answers that are already stored. */
struct recall {
    void (*withdraw)(void *table, const struct span *blocks, size_t count, const char *reason);
    void *table;
};

/* The table on whose behalf a call is made. Any member may be zero. */
struct client {
    /* Gives -EINPROGRESS, and stand-ins for the values, if the call will be made again later. */
    int (*ask)(struct client *client, struct question *question, struct rankfs_error *error);
    /* Takes the first `rows` of a call that is not ending yet, or is going to fail. */
    int (*take)(struct client *client, size_t rows, struct rankfs_error *error);
    struct recall recall;
    const struct span *blocks; /* where the answers go */
    size_t block_spans;
    size_t estimates; /* given by `ask` while a circle is found, since the row was last begun */
};

struct call {
    size_t count;
    const double *rows; /* from lookup_arguments(), or a key's points */
    size_t length;      /* `depth`, except that a built-in takes any */
    size_t outputs;
    double *values;            /* `count` rows of `outputs` */
    bool full_precision;       /* otherwise that of the grid's type is enough */
    const atomic_bool *cancel; /* may be NULL; once set, no further batch is started */
    struct client *client;     /* may be NULL */
    uint64_t inputs_version;   /* when it began; function_compute() sets this */
    bool is_guessed; /* its answers are only being tried, so a failure only shows that they are bad
                      */
    bool held;       /* by function_hold() */
};

/* How a recursive function's circles are solved. It is all zeros if they are refused. */
struct convergence {
    bool allowed;
    double tolerance;
    double start; /* a carrier */
    size_t sweeps;
    bool has_start;
    bool in_batches; /* a call may have many entries of a circle */
};

/* A command's shell leads a session of its own, which has all that it starts. */
struct session {
    pid_t id;
    struct session *_Atomic next;
};

struct function {
    enum function_kind kind;
    char *description; /* for people: "entmax 1.5" */
    char *warning;     /* that it looks as if it could not run, or NULL */
    uint64_t fingerprint;
    struct inputs *inputs; /* NULL if it can have none */
    struct usage *usage;   /* a plugin's; each process of a command has its own */
    atomic_bool probed, told_of_scratch;
    size_t outputs;
    enum rankfs_type type;
    bool quick; /* see struct builtin */
    bool recursive;
    size_t nesting; /* how many of its calls may wait for an answer while it is called again */
    struct convergence convergence;
    size_t workers;      /* the most calls that may run at once, or 0 for any number */
    size_t fan_out;      /* the most of those that one request should take */
    atomic_bool aborted; /* set it to end the calls in progress, as far as their kind allows */

    /* Tells the table's user of something that fails no call. It may be NULL. */
    void (*notice)(void *table, const char *message);
    void *table;

    pid_t owner;
    pthread_mutex_t lock;
    pthread_cond_t freed;
    size_t busy;                      /* calls, where `workers` limits them */
    struct session *_Atomic sessions; /* of a command's processes */

    /* Each kind's own. `compute` is NULL where there is no function, or it was not loaded. */
    int (*compute)(struct function *function, const struct call *call, struct rankfs_error *error);
    int (*settle)(void *state, const atomic_bool *cancel, struct rankfs_error *error);
    void (*release)(void *state);
    void *state;
};

/* Safe from many threads. Fails with EIO, with the arguments in the message, or with EINTR. */
int function_compute(struct function *function, const struct call *call,
                     struct rankfs_error *error);

/*
 * For many quick calls by one thread. From function_hold() to function_release(), `call` and its
 * copies keep their worker, and the function's files are checked only by function_check_inputs().
 * That and function_release() fail with EAGAIN if no answer since function_hold() may be used.
 */
int function_hold(struct function *function, struct call *call, struct rankfs_error *error);
int function_release(struct function *function, struct call *call, struct rankfs_error *error);
int function_check_inputs(struct function *function, const struct call *call,
                          struct rankfs_error *error);

/* Advances when an input is touched. */
static inline uint64_t function_version(const struct function *function)
{
    return function->inputs ? function->inputs->version : 0;
}

/* The errno with which the system keeps us from watching the function, or 0. */
int function_probe(struct function *function);

/*
 * Ends a command's idle processes, which shows whether any had a line too many. Fails with EIO if
 * that was so of any process since an `error` last told of one, or with EINTR.
 */
int function_settle(struct function *function, const atomic_bool *cancel,
                    struct rankfs_error *error);

/* Whether a thread is one that rankfs started to run this function. Safe from many threads. */
bool function_has_thread(struct function *function, pid_t thread);

/* Converts a finished call's values to the grid's type. Fails with EIO if it cannot hold one. */
int function_encode(const struct function *function, const struct call *call, void *entries,
                    struct rankfs_error *error);

/* Fails with EINTR once `cancel`, which may be NULL, or `aborted` is set. */
int function_check_cancel(const struct function *function, const atomic_bool *cancel,
                          struct rankfs_error *error);

/*
 * For each kind's `compute`: gives the client the first `rows` of a call, so that they are stored
 * even if the call fails later.
 */
int function_hand_over(struct function *function, const struct call *call, size_t rows,
                       struct rankfs_error *error);

/*
 * For each kind's `compute`: puts a function's question to its table. If this fails, the entry must
 * fail too.
 */
int function_ask(const struct call *call, struct question *question, struct rankfs_error *error);

/* For each kind's `compute`: fails with EIO, naming the arguments of one row before the reason. */
PRINTF_LIKE(4, 5)
int function_fail(const struct call *call, size_t row, struct rankfs_error *error,
                  const char *format, ...);

#endif
