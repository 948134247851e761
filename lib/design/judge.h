/* Errors on the rows that were held back from the search. */
#ifndef LIB_DESIGN_JUDGE_H
#define LIB_DESIGN_JUDGE_H

#include "lib/design/design.h"

/* Measures one grid on the rows held back. That may use the whole budget, even after Ctrl-C. */
int judge_choice(struct design *design, struct candidate *chosen, struct rankfs_error *error);

/* Completes an outcome whose grid is chosen: its list, and the errors that the report shows. */
int judge_outcome(struct design *design, struct outcome *outcome, struct rankfs_error *error);

#endif
