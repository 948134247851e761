#include "lib/table/circle/anderson.h"

#include <math.h>

#include "lib/base/util.h"

/* Added to the diagonal, since the differences are often nearly parallel. */
#define RIDGE 1e-13

enum { STRETCH = 512 }; /* numbers at a time, so that they stay in the first cache */

/* Slot `depth` has the last sweep itself, and the others have differences between sweeps. */
static double *changes_at(const struct anderson *anderson, size_t slot)
{
    return anderson->memory + 2 * slot * anderson->length;
}

static double *results_at(const struct anderson *anderson, size_t slot)
{
    return changes_at(anderson, slot) + anderson->length;
}

/* With four sums, so that the additions need not wait for each other. */
static double dot(const double *one, const double *other, size_t count)
{
    double sums[4] = {0};
    size_t i = 0;

    for (; i + 4 <= count; i += 4)
        for (size_t k = 0; k < 4; k++)
            sums[k] += one[i + k] * other[i + k];
    for (; i < count; i++)
        sums[0] += one[i] * other[i];
    return sums[0] + sums[1] + (sums[2] + sums[3]);
}

/* Stores the sweep, and adds each difference's product with its change to `weights`. */
static void take_sweep(struct anderson *anderson, const double *before, const double *after,
                       bool learns, double *weights)
{
    const size_t slot = anderson->next;
    double *changes = changes_at(anderson, anderson->depth),
           *results = results_at(anderson, anderson->depth);
    double *new_changes = changes_at(anderson, slot), *new_results = results_at(anderson, slot);
    double products[ANDERSON_MOST] = {0};

    if (learns) {
        anderson->count = MAX(anderson->count, slot + 1);
        anderson->next = (slot + 1) % anderson->depth;
    }
    for (size_t first = 0; first < anderson->length; first += STRETCH) {
        const size_t count = MIN(STRETCH, anderson->length - first);

        for (size_t i = first; i < first + count; i++) {
            const bool is_finite = fabs(after[i] - before[i]) < INFINITY;
            const double change = is_finite ? after[i] - before[i] : 0,
                         result = is_finite ? after[i] : 0;

            if (learns) {
                new_changes[i] = change - changes[i];
                new_results[i] = result - results[i];
            }
            changes[i] = change;
            results[i] = result;
        }
        for (size_t j = 0; j < anderson->count; j++) {
            weights[j] += dot(changes_at(anderson, j) + first, changes + first, count);
            if (learns)
                products[j] += dot(changes_at(anderson, j) + first, new_changes + first, count);
        }
    }
    for (size_t j = 0; learns && j < anderson->count; j++)
        anderson->products[j][slot] = anderson->products[slot][j] = products[j];
}

/* Least squares, by elimination. A difference that adds nothing to the others gets no weight. */
static void find_weights(const struct anderson *anderson, double *weights)
{
    const size_t count = anderson->count;
    double matrix[ANDERSON_MOST][ANDERSON_MOST];

    for (size_t i = 0; i < count; i++)
        for (size_t j = 0; j < count; j++)
            matrix[i][j] = anderson->products[i][j] * (i == j ? 1 + RIDGE : 1);
    for (size_t i = 0; i < count; i++)
        for (size_t row = i + 1; matrix[i][i] > 0 && row < count; row++) {
            const double factor = matrix[row][i] / matrix[i][i];

            for (size_t j = i; j < count; j++)
                matrix[row][j] -= factor * matrix[i][j];
            weights[row] -= factor * weights[i];
        }
    for (size_t i = count; i-- > 0;) {
        for (size_t j = i + 1; j < count; j++)
            weights[i] -= matrix[i][j] * weights[j];
        weights[i] =
            matrix[i][i] > 0 && isfinite(weights[i] / matrix[i][i]) ? weights[i] / matrix[i][i] : 0;
    }
}

void anderson_step(struct anderson *anderson, const double *before, double *after, bool learns)
{
    double weights[ANDERSON_MOST] = {0};

    take_sweep(anderson, before, after, learns && anderson->has_last, weights);
    anderson->has_last = true;
    find_weights(anderson, weights);
    for (size_t first = 0; first < anderson->length; first += STRETCH)
        for (size_t j = 0; j < anderson->count; j++) {
            const double *results = results_at(anderson, j);

            for (size_t i = first; i < MIN(first + STRETCH, anderson->length); i++)
                after[i] -= weights[j] * results[i];
        }
}
