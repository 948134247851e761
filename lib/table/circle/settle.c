/*
 * A small change proves nothing about the error, so each solution is *pushed*. Add a little to
 * every result of the rule, and solve again. If the rule keeps order and never magnifies a
 * difference, and that settles, then no solution lies above where it settles. A push down gives the
 * other bound. Where the rule changes signs, as between two players, each entry is pushed the way
 * that the rule moves it. A push that never settles shows that the circle has several solutions.
 */
#include "lib/table/circle/settle.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/number.h"
#include "lib/base/type.h"
#include "lib/table/circle/byproducts.h"
#include "lib/table/circle/digits.h"
#include "lib/table/circle/exact.h"

#define USUAL_STEPS 16.0   /* how much a circle magnifies an error, until a push has shown it */
#define AT_REST 1e-20      /* of the error allowed: a change that counts as none, on the way to 0 */
#define QUICK_STEPS 2000.0 /* up to this, doubles are at fault for an error, and not the circle */

enum { MOST_TRIES = 6, FEW_ESTIMATES = 16, MOST_ROUNDINGS = 512 };

struct settling {
    struct iteration iteration;
    struct sweeper *sweeper;
    const struct convergence *convergence;
    double *values, *pushed;
    int8_t *signs;
    double steps;         /* how much the circle magnifies an error in each result */
    double change, noise; /* of the last sweep of the values */
    bool has_turned;      /* the rule changes signs */
    bool seems_to_repel;  /* a free loop may too, so `start` is still tried */
    bool is_limited;      /* by rounding, or by a stall */
    double bound;
    size_t worst; /* the value that a push moved most */
};

/* Sets `*settled`, and leaves the result in `pushed`. The signs say which way. */
static int push_once(struct settling *settling, double size, bool finds_signs, bool *settled)
{
    struct sweeper *sweeper = settling->sweeper;
    const double noise = iteration_noise(&settling->iteration, settling->values);
    struct push push = {size, settling->signs, settling->values};
    int status = finds_signs ? sweeper_sweep(sweeper, settling->pushed, &push, true) : 0;

    /* Mixed signs may have found only a part of what mixes most slowly, so that must be small. */
    settling->has_turned |= finds_signs && memchr(settling->signs, -1, sweeper->length);
    const struct aim aim = {size / (settling->has_turned ? 16 : 4) + 2 * noise, &push,
                            settling->values, size * 0x1p40, true};

    push.origin = NULL;
    if (!status)
        status = iterate(&settling->iteration, settling->pushed, aim);
    *settled = sweeper->change <= aim.goal;
    return status;
}

/* A solution that repels the estimates answers a push by moving against it. */
static bool moves_against(const struct settling *settling)
{
    double along = 0;

    for (size_t i = 0; i < settling->sweeper->length; i++)
        if (isfinite(settling->values[i]))
            along += (settling->pushed[i] - settling->values[i]) * settling->signs[i];
    return along < 0;
}

/* If every entry has the same discount, one call shows where the push will end. */
static int guess_steps(struct settling *settling, double size, double *steps)
{
    const double *values = settling->values, shift = 0x1p16 * size;
    double *results = settling->iteration.before;

    for (size_t i = 0; i < settling->sweeper->length; i++)
        settling->pushed[i] = values[i] + shift;
    const int status = sweeper_call(settling->sweeper, settling->pushed, 0, results, NULL);
    const double discount = (*results - *values) / shift;

    *steps = discount > 0.75 && discount < 0.9999 ? 1 / (1 - discount) : 4;
    return status;
}

/* Sets `*distance` to how far a push of this size moves the values, or infinity. */
static int push_both_ways(struct settling *settling, double size, double *distance)
{
    const size_t length = settling->sweeper->length;
    const double *values = settling->values;
    double *pushed = settling->pushed;
    double steps;
    bool settled = false;
    int status = guess_steps(settling, size, &steps);

    for (size_t i = 0; i < length; i++) {
        settling->signs[i] = 1;
        pushed[i] = values[i] + steps * size;
    }
    if (!status)
        status = push_once(settling, size, true, &settled);

    const bool met_nan = settling->sweeper->met_nan;

    *distance = largest_difference(pushed, values, length, &settling->worst);
    if (!status && settled) {
        for (size_t i = 0; i < length; i++) {
            settling->signs[i] = (int8_t)-settling->signs[i];
            pushed[i] = isfinite(values[i]) ? values[i] - (pushed[i] - values[i]) : values[i];
        }
        status = push_once(settling, size, false, &settled);
    }
    *distance = fmax(*distance, largest_difference(pushed, values, length, &settling->worst));
    *distance = settled && !(met_nan && settling->sweeper->met_nan) ? *distance : INFINITY;
    return status;
}

/*
 * Among several solutions, only the way back to `start` can be tried. A value that is still `start`
 * is not pushed, unless the others move it: then it is on its way too, however slowly.
 */
static int push_back(struct settling *settling, double size, double *distance)
{
    const size_t length = settling->sweeper->length;
    const double *values = settling->values, start = settling->convergence->start;
    bool settled = true, has_more = true;
    int status = 0;

    for (size_t i = 0; i < length; i++)
        settling->signs[i] = (int8_t)((start > values[i]) - (start < values[i]));
    for (int round = 0; !status && settled && has_more && round < MOST_TRIES; round++) {
        /* From further back, the way out of a free loop is plainly better than the loop. */
        for (size_t i = 0; i < length; i++)
            settling->pushed[i] =
                values[i] + settling->signs[i] * fmin(0x1p20 * size, fabs(start - values[i]));
        status = push_once(settling, size, false, &settled);
        has_more = false;
        for (size_t i = 0; i < length; i++)
            if (!settling->signs[i] && fabs(settling->pushed[i] - values[i]) > size / 64) {
                settling->signs[i] = settling->pushed[i] > values[i] ? 1 : -1;
                has_more = true;
            }
    }
    *distance = largest_difference(settling->pushed, values, length, &settling->worst);
    *distance = settled && !has_more ? *distance : INFINITY;
    return status;
}

static int refuse_repelling(const struct settling *settling)
{
    return sweeper_fail(
        settling->sweeper, settling->worst / settling->sweeper->outputs,
        "the rule is no contraction on its circle of %zu, or is random, so sweeps have no limit "
        "and no error can be bounded",
        settling->sweeper->size);
}

/* Solves until the bound is within `aim` by the `steps` so far, or until rounding prevents that. */
static int approach(struct settling *settling, double aim)
{
    struct iteration *iteration = &settling->iteration;
    const double goal = iteration->is_careful ? AT_REST * aim : aim / settling->steps / 2;
    int status = iterate(iteration, settling->values, (struct aim){.goal = goal});

    settling->change = settling->sweeper->change;
    settling->is_limited = settling->change > goal;
    if (!status && settling->iteration.digits < FULL_DIGITS)
        status = count_digits(&settling->iteration, settling->values, settling->pushed);
    settling->noise = iteration_noise(iteration, settling->values);
    settling->is_limited |= settling->noise > goal;
    return status;
}

/* A push must stand out from the rounding and from what the sweeps have left, and yet be short. */
static double size_of_push(const struct settling *settling)
{
    const double short_enough = settling->convergence->tolerance / settling->steps / 4;
    const double margin =
        settling->iteration.is_careful && settling->iteration.digits >= FULL_DIGITS
            ? 0x1p20 * settling->noise
            : fmax(fmin(short_enough, 1024 * settling->noise), 32 * settling->noise);

    return fmax(4 * settling->change + margin, 0x1p-400);
}

/* Sets `steps`, or makes it infinite. `*distance` becomes how far the push moved the values. */
static int measure_steps(struct settling *settling, double size, double *distance)
{
    struct iteration *iteration = &settling->iteration;
    int status = (iteration->is_careful ? push_back : push_both_ways)(settling, size, distance);

    if (!status && settling->has_turned && isfinite(*distance) &&
        (settling->sweeper->length <= FEW_ESTIMATES || *distance > 4 * USUAL_STEPS * size))
        status = iteration_find_weights(iteration, settling->values);
    if (status)
        return status;
    const double without_signs =
        iteration->has_weights ? newton_magnification(iteration->newton, iteration->before) : 0;

    if (isfinite(*distance) && !iteration->is_careful &&
        ((!settling->has_turned && moves_against(settling)) ||
         (isinf(without_signs) && !iteration->has_shrunk))) {
        *distance = INFINITY;
        settling->seems_to_repel = true;
    }
    /* The push may have ended a quarter short, and lost as much to what the sweeps had left. */
    settling->steps = fmax(2 * *distance / size, isinf(without_signs) ? 1 : without_signs);
    return 0;
}

/*
 * The circles of a table share `converge` by their sizes, so no chain of them can add up to more. A
 * share that rounding puts out of reach is made up for by circles that are not on the same chain.
 */
static int solve(struct settling *settling)
{
    const struct sweeper *sweeper = settling->sweeper;
    const double tolerance = settling->convergence->tolerance;
    const double aim =
        tolerance * (double)sweeper->size / (double)sweeper->solver->layout->index.entries;
    double distance = INFINITY, size = INFINITY;
    int status = 0;

    settling->steps = USUAL_STEPS;
    for (int tries = 0; !status && tries < MOST_TRIES; tries++) {
        status = approach(settling, aim);
        /* A push says nothing of solutions closer than it went, so a long one is repeated. */
        const bool pushes = !status && distance > tolerance && size_of_push(settling) < size / 2;

        if (pushes) {
            size = size_of_push(settling);
            status = measure_steps(settling, size, &distance);
        }
        settling->bound =
            isinf(distance) ? INFINITY : settling->steps * (settling->change + settling->noise);
        if (isinf(distance) || ((settling->is_limited || settling->bound <= aim) &&
                                (distance <= tolerance || !pushes)))
            break;
    }
    return status;
}

static int refuse_unbounded(const struct settling *settling)
{
    return sweeper_fail(settling->sweeper, settling->worst / settling->sweeper->outputs,
                        "its circle of %zu has stalled near %s, and no error can be bounded: it "
                        "mixes too slowly, or the rule is no contraction or is random",
                        settling->sweeper->size,
                        number_text(settling->values[settling->worst]).text);
}

/* Solves as closely as can be. `*change` rises to what is left. */
static int solve_again(struct settling *settling, double *estimates, double *change)
{
    settling->iteration.has_weights = false;
    anderson_forget(&settling->iteration.anderson);
    const int status = iterate(&settling->iteration, estimates, (struct aim){.is_guess = true});

    *change = fmax(*change, settling->sweeper->change);
    return status;
}

/* Goes well along the way that the push took, and sees whether there is a solution there too. */
static int name_two_solutions(struct settling *settling)
{
    const size_t length = settling->sweeper->length;
    const double tolerance = settling->convergence->tolerance;
    double *values = settling->values, *other = settling->pushed, change = 0;
    double distance = largest_difference(other, values, length, &settling->worst);

    for (size_t i = 0; i < length; i++)
        other[i] = isfinite(values[i]) && distance > 0 ? (other[i] - values[i]) / distance : 0;
    int status = solve_again(settling, values, &change);
    const double far = fmax(fmax(largest_finite(values, length), 1) / 4, 4 * tolerance);

    for (size_t i = 0; i < length; i++)
        other[i] = values[i] + other[i] * far;
    if (status || (status = solve_again(settling, other, &change)))
        return status;
    distance = largest_difference(other, values, length, &settling->worst);
    if (distance > tolerance && change < distance * 1e-5)
        return sweeper_refuse_several(settling->sweeper, settling->worst, values[settling->worst],
                                      other[settling->worst]);
    return refuse_unbounded(settling);
}

static int check_bound(const struct settling *settling, double total)
{
    const bool is_precise = settling->iteration.digits >= FULL_DIGITS;
    const double noise = iteration_noise(&settling->iteration, settling->values);
    char cure[80] = ". Raise `converge`";
    const struct rankfs_table *table = settling->sweeper->solver->table;
    const double tolerance = settling->convergence->tolerance;
    const double size = fmax(largest_finite(settling->values, settling->sweeper->length), 1);
    /* A circle's error includes the rounding of the stored values that it rests on. */
    const double rounding = table->lacks_type ? MOST_ROUNDINGS * 0x1p-25 * size : INFINITY;
    const bool is_narrow = table->layout.type == RANKFS_FLOAT32;

    if (is_narrow && total > settling->bound + tolerance + rounding)
        return sweeper_fail(
            settling->sweeper, 0,
            "rounding to `float32` has added up to as much as %.2g along a chain of "
            "circles: set `type = float64`, or `type = float32` to allow it",
            total);
    if ((is_narrow ? settling->bound : total) <= tolerance ||
        (is_precise && settling->steps <= QUICK_STEPS &&
         settling->bound <= 256 * noise * settling->steps))
        return 0;
    if (!is_precise)
        snprintf(cure, sizeof cure,
                 ". The results have %d digits: give all 17, or raise `converge`",
                 settling->iteration.digits);
    return sweeper_fail(
        settling->sweeper, settling->worst / settling->sweeper->outputs,
        "its circle of %zu has stalled with an error of up to %.2g, which is more than "
        "`converge`. It magnifies the rounding of each result %.3g times%s",
        settling->sweeper->size, total, settling->steps, cure);
}

/* The first sweeps show which way the questions go, and how large the values are. */
static int begin(struct settling *settling)
{
    struct sweeper *sweeper = settling->sweeper;
    int status = sweeper_sweep(sweeper, settling->values, NULL, false);
    const double size = largest_finite(settling->values, sweeper->length);

    sweeper_turn(sweeper);
    settling->iteration.smallest = size ? size : 1;
    if (!status && settling->convergence->in_batches) /* to count its questions */
        status = sweeper_call(sweeper, settling->values, sweeper->size / 2, settling->pushed, NULL);
    return status ? status : count_digits(&settling->iteration, settling->values, settling->pushed);
}

static void start_again(struct settling *settling, bool carefully)
{
    for (size_t i = 0; i < settling->sweeper->length; i++)
        settling->values[i] = settling->convergence->start;
    settling->iteration.is_careful = carefully;
    settling->iteration.has_weights = false;
    anderson_forget(&settling->iteration.anderson);
}

static int settle_closely(struct settling *settling, double *bound)
{
    struct iteration *iteration = &settling->iteration;
    int status = begin(settling);

    if (!status)
        status = solve(settling);
    if (!status && isinf(settling->bound) && settling->convergence->has_start) {
        start_again(settling, true);
        status = solve(settling);
    }
    if (settling->seems_to_repel && (status ? status == -EIO : isinf(settling->bound)))
        return refuse_repelling(settling);
    if (status)
        return status;
    /* Nothing bounds the way onward among several solutions, so the values must have stopped. */
    if (iteration->is_careful &&
        settling->change > fmax(256 * settling->noise, AT_REST * settling->convergence->tolerance))
        settling->bound = INFINITY;
    if (isinf(settling->bound))
        return iteration->is_careful ? refuse_unbounded(settling) : name_two_solutions(settling);
    *bound = settling->bound + settling->sweeper->rests_on;
    return check_bound(settling, *bound);
}

static int settle_outputs(struct settling *settling, double *bound)
{
    struct sweeper *sweeper = settling->sweeper;
    bool are_harmless = true;
    int status =
        sweeper->outputs > 1 ? byproducts_find(sweeper, settling->values, settling->pushed) : 0;

    if (!status)
        status = settle_closely(settling, bound);
    if (!status && sweeper->left_out)
        status = byproducts_add(sweeper, settling->values, settling->pushed,
                                2 * settling->change + 64 * settling->noise, &are_harmless);
    if (status || are_harmless)
        return status;
    start_again(settling, false);
    return settle_closely(settling, bound);
}

// NOLINTNEXTLINE(readability-non-const-parameter): written through the settling
int settle(struct sweeper *sweeper, double *estimates, double *bound)
{
    const struct rankfs_table *table = sweeper->solver->table;
    struct settling settling = {
        .sweeper = sweeper, .convergence = &table->function.convergence, .values = estimates};
    const bool is_exact = !settling.convergence->tolerance || type_is_integer(table->layout.type);
    AUTO_FREE double *pushed = sweeper_allocate(sweeper, sweeper->length, sizeof *pushed + 1);
    int status = pushed ? iteration_init(&settling.iteration, sweeper) : -ENOMEM;

    if (!status && is_exact) {
        status = settle_exactly(&settling.iteration, estimates, pushed);
        *bound = sweeper->rests_on;
    } else if (!status) {
        settling.pushed = pushed;
        settling.signs = (int8_t *)(pushed + sweeper->length);
        status = settle_outputs(&settling, bound);
    }
    iteration_free(&settling.iteration);
    return status;
}
