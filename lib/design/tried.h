/* The candidates that a search for a sample has tried, and which of them is best. */
#ifndef LIB_TRIED_H
#define LIB_TRIED_H

#include "lib/design/candidate.h"
#include "lib/design/shape.h"

struct search {
    struct design *design;
    struct outcome *outcome;
    struct rankfs_error *error;
    struct shape least;      /* every shape that is tried has its `smooth` and `sparse` */
    struct allowance budget; /* once there is some grid to show */
    int status;
    double shares[MOST_GROUPS]; /* each group's share of the cells; 0 for an exact group */
};

/* Finds or makes the candidate of a shape. NULL if it is new, and the search has had to stop. */
struct candidate *candidate_for(struct search *search, const struct shape *shape);

void fit_candidate(struct search *search, struct candidate *candidate);

/* Fits the best few grids within a size, since a spacing that was copied may not suit a grid. */
void fit_rivals(struct search *search, double bytes, double most_error);

/* Either may be NULL. A tie goes to `a`. */
struct candidate *better_of(struct candidate *a, struct candidate *b);

/* The most accurate grid so far within a size, among those of the kind that is being searched. */
struct candidate *best_tried(const struct search *search, double bytes);

/* The least error of any kind of grid within a size. */
double least_error(const struct outcome *outcome, double bytes);

struct candidate *smallest_that_meets(struct search *search);

/* The screening rows are few, so the grids that come close on them are compared on all the rows. */
struct candidate *most_accurate(struct search *search, double bytes);

#endif
