/* A grid's function, whichever kind it is, and one call of it. */
#ifndef LIB_CALL_H
#define LIB_CALL_H

#include <stdatomic.h>
#include <stdbool.h>

#include "lib/base/error.h"
#include "lib/function/sources/sources.h"

enum function_kind {
    FUNCTION_NONE,
    FUNCTION_BUILTIN,
    FUNCTION_PLUGIN,
    FUNCTION_CALLBACK,
    FUNCTION_COMMAND,
};

struct call {
    size_t count;
    const double *rows; /* from lookup_arguments(), or a key's points */
    size_t length;      /* `depth`, except that a built-in takes any */
    size_t outputs;
    double *values;            /* `count` rows of `outputs` */
    bool full_precision;       /* otherwise that of the grid's type is enough */
    const atomic_bool *cancel; /* may be NULL; once set, no further entry is started */
};

struct function {
    enum function_kind kind;
    char *description; /* for people: "entmax 1.5" */
    uint64_t fingerprint;
    struct sources sources; /* the files that the fingerprint covers */
    size_t outputs;
    enum rankfs_type type;
    bool quick;          /* see struct builtin */
    size_t workers;      /* the most calls that can usefully run at once */
    size_t fan_out;      /* the most of those that one request should take */
    atomic_bool aborted; /* set it to end the calls in progress, as far as their kind allows */

    /* Each kind's own. `compute` is NULL where there is no function, or it was not loaded. */
    int (*compute)(struct function *function, const struct call *call, struct rankfs_error *error);
    void (*release)(void *state);
    void *state;
};

/* Safe from many threads. Fails with EIO, with the arguments in the message, or with EINTR. */
int function_compute(struct function *function, const struct call *call,
                     struct rankfs_error *error);

/* Converts a finished call's values to the grid's type. Fails with EIO if it cannot hold one. */
int function_encode(const struct function *function, const struct call *call, void *entries,
                    struct rankfs_error *error);

/* Fails with EINTR once `cancel`, which may be NULL, or `aborted` is set. */
int function_check_cancel(const struct function *function, const atomic_bool *cancel,
                          struct rankfs_error *error);

/* For the kinds: fails with EIO, naming the arguments of one row before the reason. */
__attribute__((format(printf, 4, 5))) int function_fail(const struct call *call, size_t row,
                                                        struct rankfs_error *error,
                                                        const char *format, ...);

#endif
