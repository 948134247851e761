/* One grid that is tried: its axes, and its error. */
#ifndef FS_DESIGN_CANDIDATE_H
#define FS_DESIGN_CANDIDATE_H

#include "fs/design/design.h"
#include "lib/table/columns/trial.h"

int candidate_layout(const struct design *design, const struct candidate *candidate,
                     struct layout *layout, struct rankfs_error *error);

/* Adds a copy to the outcome, and returns that. NULL when out of memory. */
struct candidate *outcome_add(struct outcome *outcome, const struct candidate *candidate);

/* A smooth candidate's table with made-up values, which is good for timing. */
int candidate_open_for_timing(struct design *design, const struct candidate *candidate,
                              struct trial *trial, struct rankfs_error *error);

/* What its table would answer. */
int candidate_values(struct design *design, const struct candidate *candidate,
                     const struct row_set *set, double *values, struct rankfs_error *error);
int candidate_measure(struct design *design, const struct candidate *candidate,
                      const struct row_set *set, struct errors *errors, struct rankfs_error *error);

/* Picks its first axes and method, from the usual ones or from `model`, which may be NULL. */
int candidate_start(struct design *design, struct candidate *candidate,
                    const struct candidate *model, struct rankfs_error *error);

/* Whether it has inner points that fitting could move, and has not yet. */
bool candidate_can_fit(const struct design *design, const struct candidate *candidate);
int candidate_fit(struct design *design, struct candidate *candidate, struct rankfs_error *error);

#endif
