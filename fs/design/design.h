/*
 * Choosing a grid for a sample of queries. No table is built: a grid's error is measured by sending
 * rows through the same lookups that a table uses, with the function standing in for the store.
 *
 * This header has the state that the files of this directory share. Each of them declares its
 * functions in a header of its own, and rounds.h is the place to start.
 */
#ifndef FS_DESIGN_H
#define FS_DESIGN_H

#include "fs/design/oracle.h"
#include "mountopts/config.h"

#define KNOTS 8
#define MOST_GROUPS 64 /* with two columns each, fewer than this fill the largest table */
#define LEAST_ROWS 3
#define MOST_LEVELS 256
#define MOST_LISTED_GRIDS 7
#define LARGEST_TABLE 1e12 /* bytes, when only an error is asked for */

/* A group of arguments, and what the sample says of it. A plain grid has one. */
struct part {
    struct rankfs_group group; /* resolved; unless it is `exact`, with no points of its own */
    size_t first;              /* its first position in a key */
    bool exact;                /* so its axis and depth stay as they are written */
    /* NEAR, FAR and its distinct arguments, if there are few. So many columns have no error. */
    double levels[MOST_LEVELS];
    size_t level_count;
};

/* Raw arguments, with each group sorted. */
struct sample_row {
    size_t length;
    double numbers[];
};

/* Such rows, cut or padded to the sample's width, with sample->answers true values for each. */
struct row_set {
    size_t count;
    double *rows;
    double *true_values; /* NaN for a place that has no argument, under `outputs = each` */
};

/* A random choice of the file's rows. Each round takes more of them out of `pool`. */
struct sample {
    uint64_t read, cut; /* rows in the file, and those that are longer than the function takes */
    struct sample_row **pool;
    size_t pooled, taken;
    size_t dropped; /* for having no finite value */
    size_t width, answers;
    struct layout rules; /* for what arguments mean; its depth is `width` */
    struct row_set searched, held_back;
    struct row_set fitted; /* the first few of `searched`, on which grids are first compared */
};

struct profile {
    size_t rows; /* on which it was measured; 0 if the budget has not allowed that yet */
    double influence[RANKFS_MAX_DEPTH]; /* the mean change in value, for a move from NEAR to FAR */
    double cut[RANKFS_MAX_DEPTH + 1];   /* by depth: the mean error from that alone */
    double decay;                       /* r, or NaN */
    double coarse_error[MOST_GROUPS];   /* what each axis costs with few columns, if they compete */
};

/* The columns are halved at depth `first`, and at every `period` after. Never, if `first` is 0. */
struct halving {
    size_t first, period;
};

struct shape {
    uint16_t columns[MOST_GROUPS];
    size_t depth; /* of a key. Only the last group's can change, or rows would mean other things. */
    struct halving halving;
};

struct errors {
    size_t rows;
    double mean, standard_error, bias, largest;
};

struct candidate {
    struct shape shape;
    double bytes;
    enum rankfs_method method;
    double knots[MOST_GROUPS][KNOTS]; /* the logarithms of the cells' widths, from NEAR to FAR */
    bool fitted;
    struct errors first;     /* on the fitted rows */
    struct errors searched;  /* on all that the search may see, once that has been needed */
    struct errors held_back; /* on the rest, once the search is over */
};

/* What one round found. */
struct outcome {
    struct candidate **candidates; /* by size, once they are judged */
    size_t count;
    struct candidate *chosen;
    bool met;         /* whether that is what was asked for */
    bool cut_short;   /* by the budget */
    bool smooth_hope; /* whether more calls might let a smooth method reach the wanted error */

    /* The chosen one, and a few that nothing smaller beats, by size. */
    struct candidate *listed[MOST_LISTED_GRIDS + 1];
    size_t listed_count;
    size_t rows;                  /* of the sample that it used */
    double cut_error, axis_error; /* the two parts of the chosen one's error, or 0 if not known */
};

struct timing {
    double function, lookup;             /* seconds for a query on its own */
    double batch_function, batch_lookup; /* and for each of many */
    double entry;                        /* to compute one */
};

struct design {
    const struct config *config;
    const struct section *section;
    struct rankfs_grid grid; /* resolved */
    struct part *parts;
    size_t part_count;
    double wanted_error, wanted_bytes; /* 0 if not asked for */
    uint64_t seed;
    double seconds; /* 0 for no limit */
    bool explain;

    struct oracle oracle;
    double started, last_try; /* by seconds_now(); after the second, grids are only judged */
    uint64_t calls;           /* the present round's budget */
    struct sample sample;
    size_t longest; /* the most arguments that a plugin or command is known to take, or 0 */
    struct profile profile;
    size_t least_depth, most_depth;
    bool tried_odd_rows;
    const char *lead_remark, *depth_remark; /* on what was decided for the user, or NULL */

    struct outcome outcome; /* of the best round so far */
    double shown_error;     /* in the progress bar */
    struct timing timing;
};

static inline struct part *last_part(const struct design *design)
{
    return &design->parts[design->part_count - 1];
}

/* The best figures that the search had for it. */
static inline const struct errors *search_errors(const struct candidate *candidate)
{
    return candidate->searched.rows ? &candidate->searched : &candidate->first;
}

/* The figures to show, wherever it is shown. */
static inline const struct errors *candidate_errors(const struct candidate *candidate)
{
    return candidate->held_back.rows ? &candidate->held_back : search_errors(candidate);
}

/* Whether the rows held back say that it misses the error that was asked for. */
static inline bool is_refuted(const struct design *design, const struct candidate *candidate)
{
    return design->wanted_error && candidate->held_back.mean > design->wanted_error;
}

#endif
