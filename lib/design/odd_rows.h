/* Trying the user's function on odd rows: those that are short, shuffled or shifted. */
#ifndef LIB_DESIGN_ODD_ROWS_H
#define LIB_DESIGN_ODD_ROWS_H

#include "lib/design/design.h"

/* The least depth that the grid's settings allow, whatever the function makes of short rows. */
size_t least_possible_depth(const struct design *design);

/*
 * For a plugin or command. Lowers design->least_depth as far as the function takes short rows, and
 * has the oracle check the grid's assumptions.
 */
int try_odd_rows(struct design *design, struct rankfs_error *error);

#endif
