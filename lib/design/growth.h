/* Deciding which axes of a polynomial get more columns, from the coefficients that it has. */
#ifndef LIB_GROWTH_H
#define LIB_GROWTH_H

#include "lib/smooth/fit.h"

/* The columns of each group, and whether they make a sparse grid. */
struct extent {
    size_t columns[RANKFS_MAX_DEPTH];
    bool sparse;
};

/* The entries in one slice of a layout that had this extent. Infinite when out of memory. */
double extent_entries(const struct layout *layout, const struct extent *extent);

/* What the terms of the highest degrees show. */
struct last_terms {
    double means[RANKFS_MAX_DEPTH]; /* by group: their size, where that group's degree is high */
    double sum;                     /* of all their sizes */
    double fall;                    /* the logarithm of the largest term over their mean */
};

/* Takes a fit that has been converted to Chebyshev's coefficients. */
void last_terms_measure(struct last_terms *last, const struct fit *fit);

/*
 * Adds columns where the last terms are largest, until there are at least `entries`. It passes over
 * the groups that are `kept`, a bit for each. Returns false if the one that needs most is too long.
 */
bool extent_grow(struct extent *extent, const struct layout *layout, struct last_terms *last,
                 uint64_t kept, double entries);

static inline bool is_chosen(const struct layout *layout, uint64_t kept, size_t g)
{
    const struct group *group = &layout->groups[g];

    return !group->on_grid && group->depth > group->pinned && !(g < 64 && kept >> g & 1);
}

#endif
