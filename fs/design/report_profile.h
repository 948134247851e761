/* The end of the report, which says how much each argument matters. Both parts need a profile. */
#ifndef FS_DESIGN_REPORT_PROFILE_H
#define FS_DESIGN_REPORT_PROFILE_H

#include <stdio.h>

#include "lib/design/design.h"

void report_influence(const struct design *design, FILE *out);

/* What --explain adds. */
void report_theory(const struct design *design, FILE *out);

#endif
