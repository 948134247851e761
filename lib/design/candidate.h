/* What a candidate's table would answer, and how far that is from the function. */
#ifndef LIB_DESIGN_CANDIDATE_H
#define LIB_DESIGN_CANDIDATE_H

#include "lib/design/design.h"
#include "lib/design/trial.h"

/* layout_free() is safe after a failure. */
int candidate_layout(const struct design *design, const struct candidate *candidate,
                     struct layout *layout, struct rankfs_error *error);

/* Opens a smooth candidate's table with made-up values, which costs no calls. */
int candidate_open_for_timing(struct design *design, const struct candidate *candidate,
                              struct trial *trial, struct rankfs_error *error);

/* Writes what the candidate's table would answer for each row of the set. */
int candidate_values(struct design *design, const struct candidate *candidate,
                     const struct row_set *set, double *values, struct rankfs_error *error);

/* Compares those answers with the set's true values. A failure leaves `errors` unchanged. */
int candidate_measure(struct design *design, const struct candidate *candidate,
                      const struct row_set *set, struct errors *errors, struct rankfs_error *error);

/* Notes a grid for the progress bar, if it is the best so far. */
void candidate_show(struct design *design, const struct candidate *candidate);

#endif
