/* Errors on the rows that were held back from the search. */
#ifndef FS_DESIGN_JUDGE_H
#define FS_DESIGN_JUDGE_H

#include "fs/design/design.h"

/* Measures the chosen grid on the rows held back, and then sets the rest. */
int judge_choice(struct design *design, struct candidate *chosen, struct rankfs_error *error);
int judge_outcome(struct design *design, struct outcome *outcome, struct rankfs_error *error);

/* Whether the error falls so slowly with size that no budget would find a grid that is asked for.
 */
bool outcome_is_hopeless(const struct design *design, const struct outcome *outcome);

/* Whether rounding the values to the grid's type would alone exceed the wanted error. */
bool error_is_below_rounding(const struct design *design);

#endif
