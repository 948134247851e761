/* Choosing the spacing and the method for a candidate whose shape is settled. */
#ifndef LIB_DESIGN_FITTING_H
#define LIB_DESIGN_FITTING_H

#include "lib/design/design.h"

/*
 * Gives a new candidate its first knots, method and errors. It copies what it can from `model`,
 * which is a like candidate or NULL, and tries a few usual spacings for the rest.
 */
int candidate_start(struct design *design, struct candidate *candidate,
                    const struct candidate *model, struct rankfs_error *error);

/* Whether a candidate has points between NEAR and FAR that have not been fitted yet. */
bool candidate_can_fit(const struct design *design, const struct candidate *candidate);

/* Moves those points for as long as that lowers the error on the screening rows. */
int candidate_fit(struct design *design, struct candidate *candidate, struct rankfs_error *error);

#endif
