/* What was found, in words. */
#ifndef FS_DESIGN_REPORT_H
#define FS_DESIGN_REPORT_H

#include <stdio.h>

#include "fs/design/design.h"

void report_print(const struct design *design, FILE *out);

/* Each is a sentence, less its full stop, on how to get more than this run had. */
const char *report_rows_cure(const struct design *design);
const char *report_budget_cure(const struct design *design);

#endif
