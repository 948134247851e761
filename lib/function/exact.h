/* The function's own values at raw arguments, with no table between. */
#ifndef LIB_EXACT_H
#define LIB_EXACT_H

#include "lib/function/call.h"
#include "lib/grid/rows.h"

/*
 * Writes layout_answers() values for each row. The function gets up to layout->longest of the row's
 * arguments. A recursive function's questions go to `client`, which is otherwise NULL.
 */
int lookup_exact(const struct layout *layout, struct function *function, const atomic_bool *cancel,
                 struct client *client, const struct rows *rows, double *answers,
                 struct rankfs_error *error);

#endif
