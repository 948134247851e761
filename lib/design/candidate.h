/* What a candidate's table would answer, and how far that is from the function. */
#ifndef LIB_DESIGN_CANDIDATE_H
#define LIB_DESIGN_CANDIDATE_H

#include "lib/design/design.h"
#include "lib/smooth/fit.h"

/* A candidate's table, ready for lookups. It points to itself, so it must not move. */
struct trial {
    struct oracle *oracle;
    struct layout layout;
    struct source source; /* of its entries, which is the oracle unless the caller replaces it */

    /* Only for a smooth method. There is a fit for each slice that has been read. */
    struct plan plan;
    struct fit *fits;
    size_t fit_count;
};

/* After any failure, a trial is good only for closing. */
int trial_open(struct trial *trial, struct design *design, const struct candidate *candidate,
               struct rankfs_error *error);
int trial_values(struct trial *trial, const struct rows *rows, double *values,
                 struct rankfs_error *error);
void trial_close(struct trial *trial);

#define AUTO_TRIAL __attribute__((cleanup(trial_close)))

/* Writes what the candidate's table would answer for each row of the set. */
int candidate_values(struct design *design, const struct candidate *candidate,
                     const struct row_set *set, double *values, struct rankfs_error *error);

/*
 * Sets `shares` to the cells that each group of a `chebyshev` candidate should have at twice the
 * size. It decides as the search for a tolerance does, from the slice of the sample's first row.
 */
int candidate_share_columns(struct design *design, const struct candidate *candidate,
                            double *shares, struct rankfs_error *error);

/* Compares those answers with the set's true values. A failure leaves `errors` unchanged. */
int candidate_measure(struct design *design, const struct candidate *candidate,
                      const struct row_set *set, struct errors *errors, struct rankfs_error *error);

#endif
