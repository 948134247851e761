/* The function's own values at raw arguments, with no table between. */
#ifndef LIB_EXACT_H
#define LIB_EXACT_H

#include "lib/function/function.h"
#include "lib/grid/layout.h"

/* Writes the function's own values. A built-in gets every argument, however long the row. */
int lookup_exact(const struct layout *layout, struct function *function, const atomic_bool *cancel,
                 size_t count, const double *arguments, size_t length, double *values,
                 struct rankfs_error *error);

#endif
