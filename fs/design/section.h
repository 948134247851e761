/* The chosen grid as a section of a configuration. */
#ifndef FS_DESIGN_SECTION_H
#define FS_DESIGN_SECTION_H

#include <stdio.h>

#include "lib/design/design.h"
#include "mountopts/config.h"

int section_print(const struct design *design, const struct section *section, FILE *out,
                  struct rankfs_error *error);

/* The same, for the layout that rankfs_choose_columns() led to. */
void section_print_for_tolerance(const struct section *section, const struct layout *layout,
                                 const struct rankfs_column_search *search, FILE *out);

/* Whether the section names a store that exists. It holds the old grid, and would be refused. */
bool section_has_old_store(const struct section *section);

#endif
