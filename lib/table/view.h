/* The terms behind rankfs_view_rank(), which users inline. */
#ifndef LIB_VIEW_H
#define LIB_VIEW_H

#include "lib/table/table.h"

void view_free(struct rankfs_table *table);

#endif
