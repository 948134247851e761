/*
 * A short way from arguments to ranks, for the keys that recursions mostly have: whole numbers on
 * axes that count by one. It needs no setting up, so it suits a few rows at a time. Whatever is
 * unusual or wrong it leaves to lookup_ranks().
 */
#ifndef LIB_WHOLE_ROWS_H
#define LIB_WHOLE_ROWS_H

#include "lib/grid/layout.h"

/* Whether a row of the grid's points is answered by the one entry that whole_rows_rank() finds. */
bool whole_rows_suit(const struct layout *layout);

/* Takes rows of `depth` arguments. Returns false unless every one is exactly a key. */
bool whole_rows_rank(const struct layout *layout, size_t count, const double *arguments,
                     uint64_t *ranks);

/* The same for one row, and one group that has a rule and counts by one. It adds that share. */
bool whole_row_add(const struct index *index, const struct group *group, const double *arguments,
                   uint64_t *rank);

#endif
