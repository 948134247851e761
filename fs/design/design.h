/*
 * Choosing a grid for a sample of queries. No table is built: a grid's error is measured by sending
 * rows through the same lookups that a table uses, with the function standing in for the store.
 *
 *   sample.c     rows, and their true values      search.c    which grids to try
 *   profile.c    influence, and the cost of cuts  timing.c    whether a table pays
 *   candidate.c  one grid's axis and error        report.c, plot.c, section.c   the results
 */
#ifndef FS_DESIGN_H
#define FS_DESIGN_H

#include <stdio.h>

#include "fs/design/oracle.h"
#include "fs/rows/reader.h"
#include "lib/grid/layout.h"

#define KNOTS 8
#define MOST_LEVELS 256    /* see struct sample */
#define LARGEST_TABLE 1e12 /* bytes, when only an error is asked for */

/* Prepared rows of one width, in random order. The search never sees those from `searched` on. */
struct sample {
    uint64_t read; /* in the file */
    size_t count, searched;
    size_t fitted; /* the first few, on which axes are fitted and grids first compared */
    size_t width;
    double *rows;
    double *truths;
    size_t dropped;             /* for having no finite value */
    double levels[MOST_LEVELS]; /* NEAR, FAR and the distinct arguments, if there are so few */
    size_t level_count;
};

struct profile {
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
    double error;            /* on the fitted rows */
    struct errors searched;  /* on all that the search may see, once that has been needed */
    struct errors held_back; /* on the rest, once the search is over */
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
    uint64_t calls, seed;
    double seconds;

    struct oracle oracle;
    struct sample sample;
    struct profile profile;
    size_t least_depth;
    const char *remark; /* on something that was decided for the user, or NULL */
    bool cut_short;     /* by the budget */

    struct candidate **candidates;
    size_t candidate_count;
    struct candidate *chosen;
    bool met;
    double cut_error, axis_error; /* the chosen one's two parts, on the rows held back */
    struct timing timing;
};

int sample_load(struct design *design, struct reader *reader, struct rankfs_error *error);

/* Rows `first` to `first + count`, cut to `depth`, and their values by the function. */
int sample_cut(struct design *design, size_t first, size_t count, size_t depth, double *values,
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

/*
 * Against `truths`, which has a row for each in the sample. Out of budget, it reports the
 * rows done.
 */
int candidate_measure(struct design *design, const struct candidate *candidate,
                      const double *truths, size_t first, size_t count, struct errors *errors,
                      struct rankfs_error *error);

/*
 * Picks its first axis and method, from the usual ones and from those of `model`, which may
 * be NULL.
 */
int candidate_start(struct design *design, struct candidate *candidate,
                    const struct candidate *model, struct rankfs_error *error);
int candidate_fit(struct design *design, struct candidate *candidate, struct rankfs_error *error);

/* Sets `chosen` and `met`, and measures the grids that will be shown on the rows held back. */
int search_run(struct design *design, struct rankfs_error *error);

/* Up to `most` candidates that nothing smaller beats, spread out by size, with the chosen one. */
size_t search_frontier(const struct design *design, struct candidate **frontier, size_t most);
#define FRONTIER_SHOWN 7

int timing_measure(struct design *design, struct rankfs_error *error);

void report_print(const struct design *design, FILE *out);
int plot_write(const struct design *design, const char *path, struct rankfs_error *error);
int section_print(const struct design *design, FILE *out, struct rankfs_error *error);

#endif
