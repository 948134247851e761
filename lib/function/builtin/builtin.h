/* The functions that come with rankfs. A new one is a source file and a row in catalogue.c. */
#ifndef LIB_BUILTIN_H
#define LIB_BUILTIN_H

#include "lib/function/call.h"
#include "lib/grid/resolve.h"

/* What a built-in needs to know of its grid. */
struct builtin_settings {
    double parameter; /* the number after its name, or its default */
    double far;
    enum rankfs_type type; /* a solver may stop at this type's precision */
};

struct builtin {
    const char *name;
    unsigned version;      /* part of the fingerprint: raise it when stored values become wrong */
    const char *parameter; /* its name for messages, or NULL if it takes none */
    double default_parameter;
    bool quick;       /* whether a page of entries takes about a millisecond at most */
    double bounds[2]; /* of its one value, if it has any; those for each argument are 0 and 1 */

    /* Whether `restore` gives its one value for the arguments as they were. NULL for never. */
    bool (*restores)(double parameter);

    /*
     * Fills in its own defaults where `range` is 0 0 or `lead` or `tail` is the default, and
     * refuses what makes no sense for it, with the key at fault in `*culprit`. Where the group
     * lists `points`, `range` already holds their ends. `outputs` and `type` are checked elsewhere.
     */
    int (*resolve)(struct rankfs_group *group, double parameter, const char **culprit,
                   struct rankfs_error *error);

    /*
     * Writes one value for each of `count` rows of `length` arguments, which are in range, with the
     * leading one first. A value's bits must not depend on the other rows. Safe from many threads.
     * Returns 0 or -ENOMEM.
     */
    int (*compute)(const struct builtin_settings *settings, size_t count, const double *rows,
                   size_t length, double *values);
    /* The same under `outputs = each`, with `length` values for each row. */
    int (*compute_each)(const struct builtin_settings *settings, size_t count, const double *rows,
                        size_t length, double *values);
};

extern const struct builtin builtin_plackett_luce;
extern const struct builtin builtin_entmax;
extern const struct builtin builtin_thurstone;
extern const struct builtin builtin_bingham;

/* Puts in the defaults of the one that a grid names, and refuses what makes no sense for it. */
int builtin_resolve(struct rankfs_grid *grid, struct rankfs_group *own, const char **culprit,
                    struct rankfs_error *error);

int builtin_open(struct function *function, const struct rankfs_grid *grid,
                 struct rankfs_error *error);

/* For built-ins of scores that fall from a leader at 0. `far` is the default FAR. */
int builtin_resolve_scores(struct rankfs_group *group, const char *name, double far,
                           const char **culprit, struct rankfs_error *error);

#endif
