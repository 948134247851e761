/*
 * All that is known of one function's inputs, and the checks that they have not changed.
 * docs/store.md says what an input is. Safe from many threads.
 */
#ifndef LIB_INPUTS_H
#define LIB_INPUTS_H

#include "lib/base/error.h"
#include "lib/base/fork.h"
#include "lib/function/inputs/measure.h"
#include "lib/function/inputs/scratch.h"

#define MOST_CHECKED_OFTEN 64

struct inputs {
    struct project project;
    struct scratch scratch;
    bool is_recorded;         /* in the store; otherwise the function's fingerprint covers them */
    bool restartable;         /* so the function forgets an edit that is undone */
    _Atomic uint64_t version; /* advances when an input is touched; older work is then suspect */
    atomic_int refusal;       /* the errno with which the system refused to let us watch, or 0 */
    _Atomic size_t count;     /* of `record`, to be read without the lock */
    _Atomic size_t files;     /* how many of those are named by paths, or are searches */
    struct fork_hook fork;

    pthread_mutex_t lock; /* for the rest */
    struct record record;
    struct record outputs;
    size_t often[MOST_CHECKED_OFTEN], often_count; /* places of those checked at every call */
    size_t changed;                                /* 1 + the place of one that has, or 0 */
    size_t touched;                                /* the place of the latest that was */
    atomic_bool was_called;
    bool spoilt;    /* by a change that cannot be undone */
    size_t calls;   /* in progress */
    double all_due; /* when the rest are next checked */
};

/* `command` may be NULL. Takes over `environment`, which is a command's own. */
struct inputs *inputs_create(const struct rankfs_grid *grid, const char *command,
                             char **environment, struct rankfs_error *error);
void inputs_free(struct inputs *inputs);

/* Under the lock: adds an input and what follows from its text. NULL when out of memory. */
struct input *inputs_add(struct inputs *inputs, const struct input *input);

/* The same, with nothing that follows. */
struct input *inputs_add_alone(struct inputs *inputs, const struct input *input);

/* Under the lock: adds SETTING_CALLED. */
void inputs_note_call(struct inputs *inputs);

/* Under the lock: fails with EIO, for an input of the record that has changed. */
int inputs_refuse(struct inputs *inputs, const struct input *input, struct rankfs_error *error);

/*
 * These go before, within and after each call. They fail with EIO if an input has changed. The last
 * two fail with EAGAIN if the call's answers must not be used, but a repeat might succeed.
 */
int inputs_begin(struct inputs *inputs, uint64_t *version, struct rankfs_error *error);
int inputs_check(struct inputs *inputs, uint64_t version, struct rankfs_error *error);
int inputs_end(struct inputs *inputs, uint64_t version, struct rankfs_error *error);

/* Looks at every one, and names the first that has changed. */
bool inputs_find_change(struct inputs *inputs, struct input_text *changed);

/* As of the latest check. */
bool inputs_have_changed(struct inputs *inputs);

#define LOGS_CURE "If the function itself writes it, and no answer depends on it, list it in `logs`"

#endif
