/*
 * An entry is best spent where the terms that are still missing are largest. So the best grid has
 * last terms of about one size in every direction, and an axis grows while its own are larger.
 */
#include "lib/design/growth.h"

#include <math.h>

#include "lib/base/util.h"

#define LAST_SHARE 0.12 /* of the budget, or of each axis, in which the last terms lie */

double extent_entries(const struct layout *layout, const struct extent *extent)
{
    struct budget_axis axes[RANKFS_MAX_DEPTH];
    AUTO_BUDGET struct budget keys;

    for (size_t m = 0; m < layout->mover_count; m++) {
        const size_t g = layout->group_of[layout->movers[m]];
        const bool shares_group = m && layout->group_of[layout->movers[m - 1]] == g;

        axes[m] =
            (struct budget_axis){extent->columns[g], shares_group && !layout->groups[g].ordered};
    }
    const uint32_t limit = extent->sparse ? budget_limit(axes, layout->mover_count) : 0;

    return budget_init(&keys, axes, layout->mover_count, limit) ? (double)keys.entries : INFINITY;
}

static double size_of_term(const struct fit *fit, size_t rank)
{
    double size = 0;

    for (size_t k = 0; k < fit->plan->layout->outputs; k++)
        size = fmax(size, fabs(fit->numbers[k * fit->plan->entries + rank]));
    return size;
}

/* How far a key's mover `m` counts as having a high degree. `reach` is the budget that it spends.
 */
static double weight_of(const struct plan *plan, const uint32_t *key, size_t m, double reach,
                        double thickness)
{
    const double degree = (double)plan->axes[m].columns - 1, share = key[m] / degree;

    if (plan->keys.limit)
        return reach > 1 - thickness ? share : 0;
    /* An even or an odd function lacks every other term, so a long axis shows two at least. */
    return share > 1 - fmax(LAST_SHARE, degree > 3 ? 1.5 / degree : 0);
}

void last_terms_measure(struct last_terms *last, const struct fit *fit)
{
    const struct plan *plan = fit->plan;
    const struct layout *layout = plan->layout;
    double weights[RANKFS_MAX_DEPTH] = {0}, largest = 0, count = 0, thickness = 1;
    uint32_t key[RANKFS_MAX_DEPTH] = {0};

    *last = (struct last_terms){0};
    for (size_t m = 0; m < layout->mover_count; m++)
        thickness = fmax(fmin(thickness, 1.5 / (double)(plan->axes[m].columns - 1)), LAST_SHARE);
    for (size_t rank = 1; budget_next(&plan->keys, key); rank++) {
        const double size = size_of_term(fit, rank);
        const double reach =
            budget_spent(&plan->keys, key, layout->mover_count) / fmax(plan->keys.limit, 1);
        bool is_last = false;

        for (size_t m = 0; m < layout->mover_count; m++) {
            const double weight = weight_of(plan, key, m, reach, thickness);

            last->means[layout->group_of[layout->movers[m]]] += weight * size;
            weights[layout->group_of[layout->movers[m]]] += weight;
            is_last |= weight > 0;
        }
        largest = fmax(largest, size);
        last->sum += is_last * size;
        count += is_last;
    }
    for (size_t g = 0; g < layout->group_count; g++)
        last->means[g] /= weights[g] ? weights[g] : 1;
    last->fall = last->sum ? fmax(log(largest * count / last->sum), 2) : 2;
}

bool extent_grow(struct extent *extent, const struct layout *layout, struct last_terms *last,
                 uint64_t kept, double entries)
{
    /* In a sparse grid, a last term has only part of its degree along any one axis. */
    const double own_share = extent->sparse ? 2 / (double)(layout->mover_count + 1) : 1;

    for (bool has_grown = false; !has_grown || extent_entries(layout, extent) < entries;
         has_grown = true) {
        size_t best = SIZE_MAX;

        for (size_t g = 0; g < layout->group_count; g++)
            if (is_chosen(layout, kept, g) &&
                (best == SIZE_MAX || last->means[g] > last->means[best]))
                best = g;
        if (best == SIZE_MAX || extent->columns[best] >= MOST_POLYNOMIAL_COLUMNS)
            return has_grown;
        last->means[best] *= exp(-last->fall * own_share / (double)extent->columns[best]++);
    }
    return true;
}
