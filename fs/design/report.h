/* The report on the grids that the search found. */
#ifndef FS_DESIGN_REPORT_H
#define FS_DESIGN_REPORT_H

#include <stdio.h>

#include "lib/design/design.h"

void report_print(const struct design *design, FILE *out);

/* Advice on how to get more rows, or more calls: a sentence without its full stop. */
const char *report_rows_cure(const struct design *design);
const char *report_budget_cure(const struct design *design);

#endif
