/* The types that describe a grid, and their limits. rankfs.h includes this. */
#ifndef RANKFS_GRID_H
#define RANKFS_GRID_H

#include "rankfs_plugin.h"

#define RANKFS_MAX_COLUMNS 65535
#define RANKFS_MAX_LONG_COLUMNS (INT64_C(1) << 32) /* on an even axis that is not sorted */
#define RANKFS_MAX_DEPTH 256
#define RANKFS_MAX_ENTRIES (UINT64_C(1) << 53)
#define RANKFS_MAX_BYTES (UINT64_C(1) << 62)
#define RANKFS_MAX_OUTPUTS 4096
#define RANKFS_MAX_WORKERS 1024
#define RANKFS_MAX_LENGTH 1048576       /* arguments in one row */
#define RANKFS_MAX_NAME 128             /* bytes in a grid's name */
#define RANKFS_MAX_BLOCK_BYTES 16777216 /* `block` times the size of an entry */

#define RANKFS_EACH SIZE_MAX /* for `outputs`: one value for each argument */

struct rankfs_error {
    int code;   /* the negative errno that the call returned */
    size_t row; /* the row at fault, counted from 0, where the call takes rows */
    char message[512];
};

enum rankfs_method {
    RANKFS_DEFAULT = 0, /* the grid's own */
    RANKFS_NEAREST = 1,
    RANKFS_LINEAR = 2,
    RANKFS_QUADRATIC = 3,
    RANKFS_ONGRID = 4, /* refuses arguments between points */
    RANKFS_EXACT = 5,  /* calls the function and stores nothing */
    /* At first use, these two compute every entry that shares the row's exact arguments. */
    RANKFS_CUBIC = 6,     /* the spline with not-a-knot ends */
    RANKFS_CHEBYSHEV = 7, /* the polynomial through all the points */
};

enum rankfs_spacing {
    /* Chebyshev if that is the grid's method, and the axis is interpolated and has no `power`. */
    RANKFS_SPACING_DEFAULT = 0,
    RANKFS_SPACING_POWER = 1,     /* by `power`, so uniform if that is 0 or 1 */
    RANKFS_SPACING_CHEBYSHEV = 2, /* the extrema, with both ends */
};

enum rankfs_type {
    RANKFS_FLOAT32 = 0,
    RANKFS_FLOAT64 = 1,
    RANKFS_UINT8 = 2,
    RANKFS_UINT16 = 3,
    RANKFS_UINT32 = 4,
    RANKFS_INT32 = 5,
    RANKFS_INT8 = 6,
    RANKFS_INT16 = 7,
    RANKFS_INT64 = 8,
};

enum rankfs_lead {
    RANKFS_LEAD_DEFAULT = 0,
    RANKFS_LEAD_FREE = 1,
    RANKFS_LEAD_PINNED = 2,
    RANKFS_LEAD_SUBTRACT = 3,
    RANKFS_LEAD_DIVIDE = 4,
};

enum rankfs_tail {
    RANKFS_TAIL_DEFAULT = 0,
    RANKFS_TAIL_STRICT = 1,
    RANKFS_TAIL_PAD = 2,
};

/* Flags for opening a table. */
enum {
    RANKFS_NO_COMPUTE = 1,  /* never load or call the function */
    RANKFS_READ_ONLY = 2,   /* create and write nothing on disk */
    RANKFS_RECHECK = 4,     /* read and check a block at every use, and map nothing */
    RANKFS_PRELOAD = 8,     /* as if the grid said `preload = yes` */
    RANKFS_NO_PRELOAD = 16, /* as if it said `preload = no` */
};

/*
 * Arguments that share an axis, as in a section [GRID/GROUP]. Zero asks for the default.
 *
 *     struct rankfs_group groups[] = {{sizeof *groups, "hand", .columns = 13, .depth = 4}, ...};
 */
/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): members are only added at the end */
struct rankfs_group {
    size_t size; /* sizeof(struct rankfs_group), which is also the stride of an array of them */
    const char *name;
    size_t columns;
    size_t depth;
    double range[2];
    double power;
    const double *points;
    const size_t *halve_at;
    size_t halvings;
    enum rankfs_lead lead;
    enum rankfs_tail tail;
    enum rankfs_method method; /* RANKFS_ONGRID, or RANKFS_DEFAULT for that of the call */
    size_t ordered;
    size_t repeats;

    size_t has_sum;
    double sum[2]; /* LOW and HIGH, which may be the same */

    enum rankfs_spacing spacing;
    size_t log_axis;
};

/*
 * A grid described in C. The members mean what the keys in rankfs.ini(5) mean, and zero asks for
 * the default. Later releases add members at the end only, which `size` allows for.
 *
 *     struct rankfs_grid grid = {.size = sizeof grid, .callback = f, .columns = 12, .depth = 8};
 */
struct rankfs_grid {
    size_t size;
    const char *name;      /* names the store in the cache; "grid" if NULL */
    const char *directory; /* where relative paths start; the working directory if NULL */

    /* At most one of these four and `run`. */
    const char *function;
    const char *plugin;
    const char *command;
    rankfs_compute *callback; /* safe from many threads; stored on disk only given a `revision` */

    const char *symbol; /* in `plugin` */
    void *context;      /* for `callback` */
    const char *revision;
    const char *const *depends; /* file names, ended by NULL */

    size_t columns;
    size_t depth;
    size_t outputs;
    double range[2];      /* NEAR and FAR */
    double power;         /* G in `spacing = power G` */
    const double *points; /* `columns` of them, in place of `range` and `power` */
    const size_t *halve_at;
    size_t halvings; /* the length of `halve_at` */
    enum rankfs_lead lead;
    enum rankfs_tail tail;
    enum rankfs_method method;
    enum rankfs_type type;

    const char *store; /* a directory, or "none" */
    size_t block;
    size_t workers;
    size_t preload;
    double timeout;

    size_t ordered;
    size_t repeats;
    /* A grid that has groups leaves at zero the members that a group has, but for `method`. */
    const struct rankfs_group *groups;
    size_t group_count;

    size_t restore;
    double bounds[2]; /* LOW and HIGH */
    size_t longest;
    size_t recursive;

    const char *const *logs; /* file names, ended by NULL */
    size_t batch;
    size_t has_sum;
    double sum[2];

    size_t has_converge;
    double converge;
    double start;
    size_t sweeps;
    /* How deep a recursive callback may be called again from within `ask`; 0 for not at all. */
    size_t nesting;

    enum rankfs_spacing spacing;
    size_t log_axis;
    size_t log_values;
    double tolerance;
    size_t has_type; /* without this, RANKFS_CHEBYSHEV takes a `type` of zero for float64 */
    const char *note;

    const char *run;              /* in place of `command` */
    const char *const *templates; /* file names, ended by NULL */
    const char *answer;
    const char *const *environment; /* names, ended by NULL; NULL itself leaves them to be found */
    size_t unwatched;               /* `watch = no` */
    struct rankfs_inputs *inputs;   /* of a callback, or NULL: see rankfs_inputs.h */
    /* A bit for each sorted group that a command or plugin is to be tried on, in two orders. */
    uint64_t tries_order;
    size_t has_start; /* a `start` of 0 counts as given only with this */
    size_t sparse;
};

/*
 * What an open table is, with every default filled in. Pointers last until rankfs_close(). With
 * several groups, `columns` is that of the longest axis, `depth` is that of a whole key, and
 * `points`, `lead` and `tail` are zero: see rankfs_group_of(). An axis of more than
 * RANKFS_MAX_COLUMNS has no `points`. A grid with such an axis, a `sum` or an arrangement has no
 * `offsets`, and nor has a sparse one.
 */
struct rankfs_shape {
    const char *name;
    uint64_t entries;
    size_t columns;
    size_t depth;
    size_t outputs;
    const double *points;    /* `columns` of them, NEAR first */
    const uint64_t *offsets; /* rank = the sum of offsets[i * columns + key[i]] */
    enum rankfs_lead lead;
    enum rankfs_tail tail;
    enum rankfs_method method;
    enum rankfs_type type;

    size_t group_count; /* 1 for a grid that names none */
    size_t each;        /* if so, `outputs` is `depth` */
    size_t restore;
    double bounds[2]; /* infinite where there are none */
    size_t longest;   /* at least `depth` */
    size_t recursive;
    size_t preload; /* as the grid says, whatever the flags */
    size_t log_values;
    double tolerance; /* or 0 */
    size_t sparse;    /* if so, the `points` of an interpolated group are in their nested order */
};

struct rankfs_table;

#endif
