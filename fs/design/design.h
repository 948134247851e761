/*
 * Choosing a grid for a sample of queries. No table is built: a grid's error is measured by sending
 * rows through the same lookups that a table uses, with the function standing in for the store.
 *
 *   sample.c     rows, and their true values      judge.c    errors on the rows held back
 *   profile.c    influence, and the cost of cuts  rounds.c   all that, with ever more calls
 *   candidate.c  one grid's axis and error        timing.c   whether a table pays
 *   search.c     which grids to try               report.c, plot.c, section.c   the results
 */
#ifndef FS_DESIGN_H
#define FS_DESIGN_H

#include <stdio.h>

#include "fs/design/oracle.h"
#include "fs/rows/reader.h"
#include "lib/grid/layout.h"

#define KNOTS 8
#define MOST_LISTED_GRIDS 7
#define MOST_LEVELS 256    /* see struct sample */
#define LARGEST_TABLE 1e12 /* bytes, when only an error is asked for */

/* Prepared rows of the sample's width, and the function's values for them. */
struct row_set {
    size_t count;
    double *rows;
    double *truths;
};

struct kept_row;

/* A random choice of the file's rows. Each round takes more of them out of `pool`. */
struct sample {
    uint64_t read; /* in the file */
    struct kept_row **pool;
    size_t pooled, taken;
    size_t width;
    struct row_set searched, held_back;
    struct row_set
        fitted;     /* the first few of `searched`: axes are fitted and grids compared here */
    size_t dropped; /* for having no finite value */
    double levels[MOST_LEVELS]; /* NEAR, FAR and the distinct arguments, if there are so few */
    size_t level_count;
};

struct profile {
    size_t rows; /* on which it was measured; 0 if the budget has not allowed that yet */
    double influence[RANKFS_MAX_DEPTH]; /* the mean change in value, for a move from NEAR to FAR */
    double cut[RANKFS_MAX_DEPTH + 1];   /* by depth: the mean error from that alone */
    double decay;                       /* r, or NaN */
};

/* The columns are halved at depth `first`, and at every `period` after. Never, if `first` is 0. */
struct halving {
    size_t first, period;
};

struct shape {
    size_t columns, depth;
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
    double knots[KNOTS]; /* the logarithms of the cells' widths, from NEAR to FAR */
    bool on_levels;      /* its points are the sample's own values, and not from `knots` */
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
    bool met;       /* whether that is what was asked for */
    bool cut_short; /* by the budget */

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
    const struct section *section;
    struct rankfs_grid grid;           /* resolved */
    double wanted_error, wanted_bytes; /* 0 if not asked for */
    uint64_t seed;
    double seconds; /* 0 for no limit */
    bool explain;

    struct oracle oracle;
    double started, last_try; /* by seconds_now(); after the second, grids are only judged */
    uint64_t calls;           /* the present round's budget */
    struct sample sample;
    struct profile profile;
    size_t least_depth;
    const char *remark; /* on something that was decided for the user, or NULL */

    struct outcome outcome; /* of the best round so far */
    struct timing timing;
};

int sample_load(struct design *design, struct reader *reader, struct rankfs_error *error);
void sample_free(struct sample *sample);

/* Takes as many rows as the round's budget warrants, and finds their true values. */
int sample_grow(struct design *design, struct rankfs_error *error);

/* The function's values for rows that are cut to `depth`. */
int sample_cut(struct design *design, const struct row_set *set, size_t depth, double *values,
               struct rankfs_error *error);

/* The mean absolute difference of two lists, leaving out what is not finite in the first. */
double mean_distance(const double *a, const double *b, size_t count);

int profile_measure(struct design *design, struct rankfs_error *error);

/* Infinity if it has too many entries. */
double shape_bytes(const struct design *design, struct shape shape);

/* Its `halve_at`. Returns how many there are: 16 at most. */
size_t shape_halvings(struct shape shape, size_t *halve_at);

/* As the section will have it: `ongrid` is measured as `nearest`. */
static inline enum rankfs_method candidate_method(const struct design *design,
                                                  const struct candidate *candidate)
{
    return design->grid.method ? design->grid.method : candidate->method;
}

int candidate_layout(const struct design *design, const struct candidate *candidate,
                     struct layout *layout, struct rankfs_error *error);

int candidate_measure(struct design *design, const struct candidate *candidate,
                      const struct row_set *set, struct errors *errors, struct rankfs_error *error);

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

/*
 * Picks its first axis and method, from the usual ones and from those of `model`, which may
 * be NULL.
 */
int candidate_start(struct design *design, struct candidate *candidate,
                    const struct candidate *model, struct rankfs_error *error);
int candidate_fit(struct design *design, struct candidate *candidate, struct rankfs_error *error);

/* The first fills in an empty outcome as far as `cut_short`, and the second does the rest. */
int search_run(struct design *design, struct outcome *outcome, struct rankfs_error *error);
int judge_outcome(struct design *design, struct outcome *outcome, struct rankfs_error *error);
void outcome_free(struct outcome *outcome);

/* Sets design->outcome. Fails with ECANCELED only if no grid was measured at all. */
int rounds_run(struct design *design, struct rankfs_error *error);

int timing_measure(struct design *design, struct rankfs_error *error);

void report_print(const struct design *design, FILE *out);
void report_progress(struct design *design, const struct candidate *best);

/* A sentence, less its full stop, on how to get more calls than this run had. */
const char *report_budget_cure(const struct design *design);

int plot_write(const struct design *design, const char *path, struct rankfs_error *error);
int section_print(const struct design *design, FILE *out, struct rankfs_error *error);

#endif
