/*
 * A plugin: the chance that a majority is right, when each juror is right with a chance of their
 * own, independently. A tie goes to a coin. jury.ini says how to build it.
 */
#include <rankfs_plugin.h>
#include <stdio.h>

static double majority(const double *chances, size_t jurors)
{
    double right[257] = {1}; /* right[k]: the chance that exactly k are right so far */
    double total = 0;

    for (size_t j = 0; j < jurors; j++)
        for (size_t k = j + 1; k-- > 0;) {
            right[k + 1] += right[k] * chances[j];
            right[k] *= 1 - chances[j];
        }
    for (size_t k = (jurors + 1) / 2; k <= jurors; k++)
        total += 2 * k == jurors ? right[k] / 2 : right[k];
    return total;
}

static int compute(const struct rankfs_batch *batch)
{
    for (size_t i = 0; i < batch->count * batch->depth; i++)
        if (batch->arguments[i] < 0 || batch->arguments[i] > 1) {
            snprintf(batch->message, batch->message_size, "%g is not a chance",
                     batch->arguments[i]);
            return 1;
        }
    for (size_t row = 0; row < batch->count; row++)
        batch->values[row * batch->outputs] =
            majority(batch->arguments + row * batch->depth, batch->depth);
    return 0;
}

RANKFS_PLUGIN(rankfs_plugin, compute, 0);
