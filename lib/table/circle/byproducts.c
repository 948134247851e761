#include "lib/table/circle/byproducts.h"

#include <math.h>
#include <string.h>

#include "lib/base/hash.h"

enum { SAMPLES = 8 };

/* `results` has room for two entries. `guess` is a copy of the estimates, with one output moved. */
static int has_effect(struct sweeper *sweeper, const double *estimates, const double *guess,
                      double *results, bool *found)
{
    const size_t outputs = sweeper->outputs, step = divide_up(sweeper->size, SAMPLES);
    int status = 0;

    for (size_t entry = step / 2; !status && !*found && entry < sweeper->size; entry += step) {
        status = sweeper_call(sweeper, estimates, entry, results, NULL);
        if (!status)
            status = sweeper_call(sweeper, guess, entry, results + outputs, NULL);
        for (size_t k = 0; k < outputs; k++)
            *found |= results[k] != results[outputs + k];
    }
    return status;
}

int byproducts_find(struct sweeper *sweeper, const double *estimates, double *scratch)
{
    const size_t outputs = sweeper->outputs;
    AUTO_FREE double *results = sweeper_allocate(sweeper, 2 * outputs, sizeof *results);
    bool *left_out = sweeper_allocate(sweeper, outputs, sizeof *left_out);
    size_t count = 0;
    int status = results && left_out ? 0 : -ENOMEM;

    memcpy(scratch, estimates, sweeper->length * sizeof *scratch);
    for (size_t k = 0; !status && k < outputs; k++) {
        bool found = false;

        for (int way = 1; !status && !found && way >= -1; way -= 2) {
            for (size_t i = k; i < sweeper->length; i += outputs)
                scratch[i] = estimates[i] + way * (1 + fabs(estimates[i])) *
                                                (1 + 0x1p-64 * (double)hash_number(0, i));
            status = has_effect(sweeper, estimates, scratch, results, &found);
        }
        for (size_t i = k; i < sweeper->length; i += outputs)
            scratch[i] = estimates[i];
        left_out[k] = !found;
        count += !found;
    }
    if (count && count < outputs)
        sweeper->left_out = left_out;
    else
        free(left_out);
    return status;
}

int byproducts_add(struct sweeper *sweeper, double *values, double *scratch, double slack,
                   bool *are_harmless)
{
    const size_t outputs = sweeper->outputs;
    AUTO_FREE bool *left_out = sweeper->left_out;
    int status = 0;

    sweeper->left_out = NULL;
    for (int round = 0; !status && round < 2; round++) {
        for (size_t entry = 0; !status && entry < sweeper->size; entry++)
            status = sweeper_call(sweeper, values, entry, scratch + entry * outputs, NULL);
        for (size_t i = 0; !status && i < sweeper->length; i++) {
            if (!round && left_out[i % outputs])
                values[i] = scratch[i];
            else if (round)
                *are_harmless &= scratch[i] == values[i] || fabs(scratch[i] - values[i]) <= slack;
        }
    }
    return status;
}
