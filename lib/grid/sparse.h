/*
 * Ranks in a sparse grid. The interpolated positions of a key share a budget (budget.h). The other
 * positions are ranked among themselves as in any grid, which gives the number of the key's slice.
 * This file weaves the two together, so that keys rank in the order of their columns.
 */
#ifndef LIB_SPARSE_H
#define LIB_SPARSE_H

#include "lib/grid/budget.h"

struct sparse {
    struct budget budget;
    uint8_t positions[RANKFS_MAX_DEPTH]; /* of the budget's own, in a whole key */
    /* How many ways there are to fill the other positions after each of those. */
    uint64_t slices_after[RANKFS_MAX_DEPTH];
};

/* Returns NO_RANK for a key that costs too much. */
uint64_t sparse_rank(const struct sparse *sparse, uint64_t slice, const uint32_t *key);

/* Writes the budget's columns side by side, and returns the slice. */
uint64_t sparse_unrank(const struct sparse *sparse, uint64_t rank, uint32_t *columns);

/*
 * Takes the first `length` columns of a key. Sets the budget's later positions to the least that
 * they can be, and returns how many choices those have.
 */
uint64_t sparse_complete(const struct sparse *sparse, uint32_t *key, size_t length);

/*
 * Writes the first `count` Leja points, as shares of the way from NEAR to FAR. Each is as far as
 * can be from those before it, by the product of its distances. They begin with the middle, or with
 * NEAR if `from_near`. Returns false when out of memory.
 */
bool sparse_points(size_t count, bool from_near, double *shares);

#endif
