#include "lib/table/circle/exact.h"

#include <math.h>
#include <string.h>

#include "lib/base/type.h"

static bool has_floats(const struct sweeper *sweeper)
{
    return !type_is_integer(sweeper->solver->table->layout.type);
}

static int sweep_to_rest(struct iteration *iteration, double *values)
{
    struct sweeper *sweeper = iteration->sweeper;
    int status = 0;

    for (size_t sweeps = 1; !status; sweeps++) {
        const bool looks = has_floats(sweeper) && sweeps >= 16 && powerof2(sweeps);

        if (looks)
            memcpy(iteration->before, values, sweeper->length * sizeof *values);
        status = sweeper_sweep(sweeper, values, NULL, false);
        if (sweeper->change == 0)
            break;
        if (!status && looks) {
            const int endless = iteration_find_endless(iteration, values);

            status = MIN(endless, 0);
        }
        sweeper_turn(sweeper);
    }
    return status;
}

/* Fails if `other` comes to rest anywhere but at the values. */
static int come_back(struct sweeper *sweeper, const double *values, double *other)
{
    const enum rankfs_type type = sweeper->solver->layout->type;
    const double near =
        has_floats(sweeper) ? fmax(1e-9 * largest_finite(values, sweeper->length), 1e-300) : 0;
    size_t where;

    for (;; sweeper_turn(sweeper)) {
        const int status = sweeper_sweep(sweeper, other, NULL, true);

        if (status)
            return status;
        if (sweeper->change == 0 ||
            (near && largest_difference(other, values, sweeper->length, &where) <= near))
            break;
    }
    for (size_t i = 0; i < sweeper->length; i++)
        if (fabs(carrier_difference(type, other[i], values[i])) > near)
            return sweeper_refuse_several(sweeper, i, values[i], other[i]);
    return 0;
}

int settle_exactly(struct iteration *iteration, double *values, double *scratch)
{
    struct sweeper *sweeper = iteration->sweeper;
    const bool has_start = sweeper->solver->table->function.convergence.has_start;
    int status = sweep_to_rest(iteration, values);

    for (int way = 1; !status && !has_start && way >= -1; way -= 2) {
        for (size_t i = 0; i < sweeper->length; i++)
            scratch[i] = sweeper->solver->layout->type == RANKFS_INT64
                             ? int64_to_carrier((int64_t)((uint64_t)int64_from_carrier(values[i]) +
                                                          (uint64_t)way))
                             : values[i] + way;
        status = come_back(sweeper, values, scratch);
    }
    return status;
}
