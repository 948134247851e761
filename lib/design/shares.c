#include "lib/design/shares.h"

#include <math.h>

/* An axis counts as at least this share of the costliest one, so that any axis can get columns. */
#define LEAST_WORTH 1e-6

void share_by_profile(struct search *search)
{
    const struct design *design = search->design;
    double p = design->grid.method == RANKFS_NEAREST ? 1 : 2, most = 0;

    if (search->least.smooth)
        p = search->least.smooth == RANKFS_CUBIC ? 4 : 8;
    for (size_t g = 0; g < design->group_count; g++)
        most = fmax(most, design->profile.coarse_error[g]);
    for (size_t g = 0; g < design->group_count; g++) {
        const double w = most ? fmax(design->profile.coarse_error[g] / most, LEAST_WORTH) : 1;

        if (!design->groups[g].exact)
            search->shares[g] = pow(w / (double)MAX(design->groups[g].described.depth, 1), 1 / p);
    }
}

/*
 * Sets the shares to a candidate's numbers of cells. A group with one cell may need far less than
 * that, since no axis can be shorter. So such a group gets the profile's share, on the same scale.
 */
static void share_like(struct search *search, const struct candidate *candidate)
{
    const uint16_t *columns = candidate->shape.columns;
    double *shares = search->shares, scale = INFINITY;

    share_by_profile(search);
    for (size_t g = 0; g < search->design->group_count; g++)
        if (shares[g] > 0 && columns[g] > 2)
            scale = fmin(scale, (columns[g] - 1) / shares[g]);
    if (isinf(scale))
        return;
    for (size_t g = 0; g < search->design->group_count; g++)
        if (shares[g] > 0)
            shares[g] = columns[g] > 2 ? columns[g] - 1 : fmin(scale * shares[g], 1);
}

/* The grid of this size with more cells in group `g` than `best` has, or fewer if `way` is -1. */
static struct candidate *shift_columns(struct search *search, const struct candidate *best,
                                       size_t g, int way, double bytes)
{
    const double cells = best->shape.columns[g] - 1;
    struct shape shape = best->shape;

    share_like(search, best);
    search->shares[g] = cells * pow(cells > 3 ? 1.5 : 2, way);
    return shape_fill(search->design, &shape, search->shares, bytes) ? candidate_for(search, &shape)
                                                                     : NULL;
}

/* Repeats shift_columns() for as long as that helps, and returns the best grid. */
static struct candidate *keep_shifting(struct search *search, struct candidate *best, size_t g,
                                       int way, double bytes)
{
    const struct candidate *before;

    do {
        before = best;
        best = better_of(best, shift_columns(search, best, g, way, bytes));
    } while (best != before);
    return best;
}

void trade_columns(struct search *search, double bytes)
{
    struct candidate *best = best_tried(search, bytes), *before = NULL;
    size_t rivals = 0;

    for (size_t g = 0; g < search->design->group_count; g++)
        rivals += search->shares[g] > 0;
    if (!best || rivals < 2 || search->status)
        return;
    /* A polynomial's coefficients show where it lacks columns, with no other grid to try. */
    if (best->shape.smooth == RANKFS_CHEBYSHEV) {
        search->status =
            candidate_share_columns(search->design, best, search->shares, search->error);
        return;
    }
    while (best != before) {
        before = best;
        for (size_t g = 0; g < search->design->group_count; g++)
            for (int way = -1; search->shares[g] > 0 && way <= 1; way += 2)
                best = keep_shifting(search, best, g, way, bytes);
    }
    share_like(search, best);
}
