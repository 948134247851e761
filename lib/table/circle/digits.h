/* How many digits a rule's results have. A command may print only six. */
#ifndef LIB_DIGITS_H
#define LIB_DIGITS_H

#include "lib/table/circle/iterate.h"

enum { FULL_DIGITS = 15 };

/* Sets the iteration's `digits` and `precision`. `scratch` is as long as `values`. */
int count_digits(struct iteration *iteration, const double *values, double *scratch);

#endif
