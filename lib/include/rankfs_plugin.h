/*
 * The interface between rankfs and a function of your own. A plugin needs this header alone, and
 * links to nothing:
 *
 *     static int compute(const struct rankfs_batch *batch) { ... }
 *     RANKFS_PLUGIN(rankfs_plugin, compute, 0);
 *
 *     cc -O2 -shared -fPIC $(pkg-config --cflags rankfs) f.c -o f.so
 *
 * It runs inside the process that opened the table, so a crash takes that process with it.
 */
#ifndef RANKFS_PLUGIN_H
#define RANKFS_PLUGIN_H

#include <stddef.h>
#include <stdint.h>

#define RANKFS_API __attribute__((visibility("default")))

#ifdef __cplusplus
#define RANKFS_EXTERN extern "C"
extern "C" {
#else
#define RANKFS_EXTERN extern
#endif

#define RANKFS_PLUGIN_ABI 3

/* Members are only ever added at the end, along with a new RANKFS_PLUGIN_ABI. */
struct rankfs_batch {
    size_t count;
    size_t depth;
    size_t outputs;
    const double *arguments; /* `count` rows of `depth`, in the units of `range`, leading first */
    double *values;          /* `count` rows of `outputs`, every one to be written */
    char *message;           /* for the reason of a failure */
    size_t message_size;
    void *context; /* a callback's own; NULL for a plugin */

    /*
     * Under `recursive = yes`, where a batch has one row: as rankfs_eval() on the function's own
     * table. Pass it the batch itself, not a copy, and from one thread at a time. It returns 0 or a
     * negative errno, after which the function should return at once, and keep none of the values.
     * That may only mean that an entry is not computed yet: the row then comes again later.
     */
    int (*ask)(const struct rankfs_batch *batch, size_t count, const double *arguments,
               size_t length, double *values);

    /*
     * Optional, for a function that may be slow: says that the first `rows` have their values, so
     * that they are stored now. It returns 0, or a negative errno if the function should give up.
     * With no rows, -EINPROGRESS means that its answers were guesses, so a failure would do no
     * harm.
     */
    int (*done)(const struct rankfs_batch *batch, size_t rows);

    /*
     * NULL unless `type = int64`. Write each output either here, where it keeps all its bits, or in
     * `values`, where it must be below 2^53.
     */
    int64_t *integers;

    /* As `ask`, but as rankfs_eval_integers(). */
    int (*ask_integers)(const struct rankfs_batch *batch, size_t count, const double *arguments,
                        size_t length, int64_t *values);
};

/* Returns 0, or anything else to fail the whole batch, of which nothing more is stored. */
typedef int rankfs_compute(const struct rankfs_batch *batch);

enum {
    RANKFS_PLUGIN_SERIAL = 1,    /* never call it from two threads at once */
    RANKFS_PLUGIN_REENTRANT = 2, /* `ask` may call it again, to compute what it asks for */
};

struct rankfs_plugin {
    uint32_t abi;
    uint32_t flags;
    rankfs_compute *compute;
};

/* Defines the SYMBOL of `plugin = LIBRARY.so SYMBOL`, which is `rankfs_plugin` by default. */
#define RANKFS_PLUGIN(symbol, compute, flags)                   \
    RANKFS_EXTERN RANKFS_API const struct rankfs_plugin symbol; \
    const struct rankfs_plugin symbol = {RANKFS_PLUGIN_ABI, (flags), (compute)}

#ifdef __cplusplus
}
#endif

#endif
