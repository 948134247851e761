/* The chosen grid as a section of a configuration. */
#ifndef FS_DESIGN_SECTION_H
#define FS_DESIGN_SECTION_H

#include <stdio.h>

#include "fs/design/design.h"

int section_print(const struct design *design, FILE *out, struct rankfs_error *error);

#endif
