/*
 * The state that the files of `rankfs design` share. The command chooses a grid for a sample of
 * queries. It builds no table: it measures a grid's error by sending the sample's rows through the
 * same lookups that a table uses, with the function standing in for the store.
 *
 * The search runs in *rounds*, each with more calls than the last, and rounds.c is the place to
 * start reading. A grid that is tried is a *candidate*. Its *shape* is its columns and its depth.
 * A *cell* is the gap between two neighbouring points of an axis.
 */
#ifndef LIB_DESIGN_H
#define LIB_DESIGN_H

#include "lib/design/oracle.h"

#define KNOTS 8        /* the most numbers that describe the spacing of one axis */
#define MOST_GROUPS 64 /* with two columns each, fewer than this fill the largest table */
#define LEAST_ROWS 3
#define MOST_LEVELS 256
#define MOST_LISTED_GRIDS 7
#define MOST_SMOOTH_ENTRIES 200000 /* past which trying a grid takes too long */
#define LARGEST_TABLE 1e12         /* bytes, when only an error is asked for */

/* A group of arguments, and what the sample says of it. A plain grid has one group. */
struct design_group {
    /* With the defaults filled in. Unless the group is exact, its points have been removed. */
    struct rankfs_group described;
    size_t first; /* the group's first position in a key */
    bool exact;   /* it is not interpolated, so its axis and depth stay as they are written */
    /*
     * The levels are NEAR, FAR and the group's distinct arguments in the sample. An axis with these
     * points has no error. The count is 0 if the arguments are too varied for that.
     */
    double levels[MOST_LEVELS];
    size_t level_count;
};

/* A row's arguments as the user gave them, but with each group sorted. */
struct sample_row {
    size_t length;
    double numbers[];
};

/* Rows that are cut or padded to the sample's width, each with sample->answers true values. */
struct row_set {
    size_t count;
    double *rows;
    double *true_values; /* NaN for a place that has no argument, under `outputs = each` */
};

/* A random choice of the file's rows. Each round moves more of them from `pool` into the sets. */
struct sample {
    uint64_t read; /* the rows in the file */
    uint64_t cut;  /* how many of those are longer than the function takes */
    struct sample_row **pool;
    size_t pooled, taken;
    size_t dropped;           /* rows that were taken, but have no finite value */
    size_t width, answers;    /* for one row of a set */
    struct layout row_layout; /* says how to sort, shift and pad a row; its depth is `width` */
    struct row_set searched;  /* the rows that the search may see */
    struct row_set held_back; /* the rest, on which the errors in the report are measured */
    struct row_set screening; /* the first few of `searched`, on which grids are first compared */
};

/* How much each argument and each axis matters to the function. */
struct profile {
    size_t rows; /* on which it was measured; 0 if the budget has not allowed that yet */
    double influence[RANKFS_MAX_DEPTH]; /* the mean change in value, for a move from NEAR to FAR */
    double cut[RANKFS_MAX_DEPTH + 1];   /* by depth: the mean error from cutting rows there */
    double decay; /* a position's influence as a share of the one before, or NaN */
    double coarse_error[MOST_GROUPS]; /* what each axis costs with few columns, if several vary */
};

/* The columns are halved at depth `first`, and at every `period` after. Never, if `first` is 0. */
struct halving {
    size_t first, period;
};

struct shape {
    uint16_t columns[MOST_GROUPS];
    /* Of a whole key. Only the last group's depth can change, or rows would mean other things. */
    size_t depth;
    struct halving halving;
    enum rankfs_method smooth; /* `cubic` or `chebyshev`, or 0 for any of the other methods */
    bool sparse;
};

struct errors {
    size_t rows; /* 0 if they have not been measured */
    double mean, standard_error, bias, largest;
};

struct candidate {
    struct shape shape;
    double bytes;
    enum rankfs_method method;
    /*
     * The spacing of each axis. A knot is the logarithm of a cell's width. The knots are spread
     * evenly over the cells from NEAR to FAR, and the widths between them are interpolated.
     */
    double knots[MOST_GROUPS][KNOTS];
    bool fitted; /* whether candidate_fit() has moved its knots */

    /* On each of the sample's sets. The last two are measured only when they are needed. */
    struct errors screened, searched, held_back;
};

/* What one round found. */
struct outcome {
    struct candidate **candidates; /* by size, once they are judged */
    size_t count;
    struct candidate *chosen;
    double least_bytes; /* of a grid that may be chosen, once several smaller ones were refuted */
    bool met;           /* whether the chosen grid is what was asked for */
    bool cut_short;     /* whether the budget ended the search */
    bool smooth_may_reach; /* whether more calls might let a smooth method reach the wanted error */

    /* For the report, by size: the chosen grid, and a few that no smaller grid beats. */
    struct candidate *listed[MOST_LISTED_GRIDS + 1];
    size_t listed_count;
    size_t rows;                  /* how many of the sample's rows the round used */
    double cut_error, axis_error; /* the two parts of the chosen grid's error, or 0 if not known */
};

/* In seconds. */
struct timing {
    double function, lookup;             /* for a query on its own */
    double batch_function, batch_lookup; /* for each query of a batch */
    double entry;                        /* to compute one entry */
};

struct design {
    struct rankfs_grid grid; /* the section's, with the function's defaults filled in */
    struct rankfs_group builtins_group;
    struct design_group *groups;
    size_t group_count;
    double wanted_error, wanted_bytes; /* 0 if not asked for */
    uint64_t seed;
    double seconds; /* 0 for no limit */
    bool explain;
    bool lead_is_given;

    struct oracle oracle;
    double started;         /* by seconds_now() */
    double search_deadline; /* after this time no new grid is tried, and the rest is for judging */
    uint64_t round_calls;   /* the present round's budget, counted from the very first call */
    struct sample sample;
    size_t longest; /* the most arguments that a plugin or command is known to take, or 0 */
    struct profile profile;
    size_t least_depth, most_depth; /* that a candidate may have */
    bool tried_odd_rows;
    const char *lead_remark, *depth_remark; /* on what was decided for the user, or NULL */

    struct outcome outcome; /* of the best round so far */
    struct timing timing;
};

/* Sets design->outcome. Fails with ECANCELED only if no grid was measured at all. */
int rounds_run(struct design *design, struct rankfs_error *error);
void outcome_free(struct outcome *outcome);

/* A round's first step. Sets `least_depth`, and `profile` if the round has calls to spare. */
int profile_measure(struct design *design, struct rankfs_error *error);

/*
 * Its second step. Adds candidates to the outcome, and sets its `chosen`, `met` and `cut_short`. A
 * second call on the same outcome goes on from those, and passes over any that have been refuted.
 */
int search_run(struct design *design, struct outcome *outcome, struct rankfs_error *error);

/* After the rounds. Sets design->timing, for the chosen grid. */
int timing_measure(struct design *design, struct rankfs_error *error);

static inline struct design_group *last_design_group(const struct design *design)
{
    return &design->groups[design->group_count - 1];
}

/* A candidate's errors on the most rows that the search has tried it on. */
static inline const struct errors *search_errors(const struct candidate *candidate)
{
    return candidate->searched.rows ? &candidate->searched : &candidate->screened;
}

/* The errors to show to the user: those on the rows held back, if they have been measured. */
static inline const struct errors *candidate_errors(const struct candidate *candidate)
{
    return candidate->held_back.rows ? &candidate->held_back : search_errors(candidate);
}

/* Whether the rows held back show that a candidate misses the error that was asked for. */
static inline bool is_refuted(const struct design *design, const struct candidate *candidate)
{
    return design->wanted_error && candidate->held_back.mean > design->wanted_error;
}

#endif
