#include "lib/table/circle/iterate.h"

#include <float.h>
#include <math.h>
#include <string.h>

enum {
    REVIEW = 6,        /* sweeps between looks at how it is going */
    LEAST_WORTH = 100, /* sweeps, that a factoring may always cost */
    IDLE_REVIEWS = 4,  /* that show no gain, before it asks why */
    NEWTON_STEPS = 4,  /* that it is expected to take */
    GUARDED_STEPS = 100,
    PATIENCE = 8,     /* Newton's steps that may bring no gain */
    SHORT_MEMORY = 3, /* sweeps, which suits a quick circle: its early ones mislead */
    LONG_ESTIMATES = 1 << 17,
};

#define NEWTONS_DISCOUNT 0x1p-44
#define GUARDED_DISCOUNT 0x1p-22 /* the least, when steps are checked */
#define FAR_SHIFT 0x1p44         /* times a change, which can still be seen beside that */

int iteration_init(struct iteration *iteration, struct sweeper *sweeper)
{
    const size_t length = sweeper->length;

    *iteration = (struct iteration){sweeper, .precision = DBL_EPSILON / 2};
    iteration->anderson.length = length;
    iteration->anderson.depth = MIN(length, SHORT_MEMORY);
    iteration->before = sweeper_allocate(sweeper, 2 * length, sizeof(double));
    iteration->best = iteration->before + length;
    return iteration->before ? 0 : -ENOMEM;
}

void iteration_free(struct iteration *iteration)
{
    newton_free(iteration->newton);
    free(iteration->anderson.memory);
    free(iteration->before);
}

double largest_finite(const double *estimates, size_t length)
{
    double largest = 0;

    for (size_t i = 0; i < length; i++)
        largest = fabs(estimates[i]) > largest && fabs(estimates[i]) < INFINITY ? fabs(estimates[i])
                                                                                : largest;
    return largest;
}

double largest_difference(const double *one, const double *other, size_t length, size_t *where)
{
    double largest = 0;

    for (size_t i = 0; i < length; i++)
        if (fabs(one[i] - other[i]) > largest && isfinite(other[i])) {
            largest = fabs(one[i] - other[i]);
            *where = i;
        }
    return largest;
}

double iteration_noise(const struct iteration *iteration, const double *estimates)
{
    return iteration->precision * largest_finite(estimates, iteration->sweeper->length);
}

static void copy(const struct iteration *iteration, double *to, const double *from)
{
    memcpy(to, from, iteration->sweeper->length * sizeof *to);
}

/*
 * Suspects are shifted far along their way. Those that a sweep then moves as much as before have no
 * way out. The others are let off, and the test is made again without them.
 */
int iteration_find_endless(struct iteration *iteration, double *estimates)
{
    struct sweeper *sweeper = iteration->sweeper;
    const struct sweeper last = *sweeper;
    double *changes = iteration->before, shift = 0;
    AUTO_FREE double *shifted = malloc(sweeper->length * sizeof *shifted);
    size_t suspects = 0, let_off = 1;

    if (!shifted)
        return fail_memory(sweeper->solver->error);
    for (size_t i = 0; i < sweeper->length; i++) {
        changes[i] = estimates[i] - changes[i];
        if (!(fabs(changes[i]) > 16 * iteration->precision * fabs(estimates[i])))
            changes[i] = 0;
        suspects += changes[i] != 0;
    }
    for (int round = 0; suspects && let_off && round < 12; round++) {
        shift = largest_finite(changes, sweeper->length) *
                fmin(FAR_SHIFT, 0x1p-7 / iteration->precision);
        for (size_t i = 0; i < sweeper->length; i++)
            shifted[i] = estimates[i] + (changes[i] ? copysign(shift, changes[i]) : 0);
        const int status = sweeper_sweep(sweeper, shifted, NULL, true);

        if (status)
            return status;
        let_off = 0;
        for (size_t i = 0; i < sweeper->length; i++) {
            const double moved = shifted[i] - (estimates[i] + copysign(shift, changes[i]));

            if (changes[i] && !(moved / changes[i] > 0.25 && fabs(moved) < shift / 0x1p10)) {
                changes[i] = 0;
                let_off++;
            }
        }
        suspects -= let_off;
    }
    sweeper->change = last.change;
    sweeper->mover = last.mover;
    for (size_t i = 0; !let_off && i < sweeper->length; i++)
        if (changes[i])
            estimates[i] = copysign(INFINITY, changes[i]);
    iteration->has_weights &= let_off || !suspects;
    return let_off ? 0 : (int)MIN(suspects, INT32_MAX);
}

/* One call of iterate(). */
struct run_state {
    struct iteration *iteration;
    double *estimates;
    struct aim aim;
    double best; /* the least change so far, which `iteration->best` had */
    double noise;
    bool guessed; /* the estimates are not just what sweeps have made of `start` */
    bool is_over;
    size_t astray; /* sweeps in a row that ended past the leash */
    size_t stalls; /* times that even plain sweeps have gained nothing */
};

static bool is_at_rounding(const struct run_state *run)
{
    /* A long sum in doubles may be off by many roundings, but printing rounds only once. */
    return !run->aim.push && run->best <= (run->iteration->precision < 1e-12 ? 64 : 3) * run->noise;
}

static void go_back(struct run_state *run)
{
    if (run->best < INFINITY)
        copy(run->iteration, run->estimates, run->iteration->best);
    anderson_forget(&run->iteration->anderson);
}

static int sweep(struct run_state *run)
{
    struct iteration *iteration = run->iteration;
    struct sweeper *sweeper = iteration->sweeper;
    size_t where;

    copy(iteration, iteration->before, run->estimates);
    const int status = sweeper_sweep(sweeper, run->estimates, run->aim.push, run->guessed);

    if (status)
        return status;
    if (sweeper->met_nan && !run->aim.push) { /* go on plainly, which shows whether it is real */
        go_back(run);
        run->guessed = false;
        return 0;
    }
    if (isinf(sweeper->change)) { /* all that was learned was for other infinities */
        run->best = INFINITY;
        iteration->has_weights = false;
        anderson_forget(&iteration->anderson);
    }
    if (sweeper->change < run->best) {
        run->best = sweeper->change;
        run->noise = iteration_noise(iteration, run->estimates);
        copy(iteration, iteration->best, run->estimates);
    }
    /* One of Newton's steps may go far astray, and the next come back. */
    const bool is_astray = run->aim.push && iteration->has_weights &&
                           largest_difference(run->estimates, run->aim.origin, sweeper->length,
                                              &where) > run->aim.leash;

    run->astray = is_astray ? run->astray + 1 : 0;
    run->is_over = sweeper->change <= fmax(run->aim.goal, 2 * run->noise) || run->astray > 3;
    return 0;
}

/* What one sweep would change, if no entry saw another's result. */
static int find_changes(struct run_state *run, double *changes)
{
    struct sweeper *sweeper = run->iteration->sweeper;
    const struct push *push = run->aim.push;
    int status = 0;

    for (size_t entry = 0; !status && entry < sweeper->size; entry++)
        status =
            sweeper_call(sweeper, run->estimates, entry, changes + entry * sweeper->outputs, NULL);
    for (size_t i = 0; i < sweeper->length; i++) {
        changes[i] += (push ? push->size * push->signs[i] : 0) - run->estimates[i];
        changes[i] = isfinite(changes[i]) ? changes[i] : 0;
    }
    return status;
}

/* A push is too small to show which of two tied moves it favours, so it is magnified. */
static int find_weights(struct run_state *run, double worth, double discount)
{
    struct iteration *iteration = run->iteration;
    const size_t length = iteration->sweeper->length;
    const struct probing probing = {
        exp2(ceil(log2(iteration->precision) * 0.42)),
        iteration->smallest,
        discount,
        run->aim.push ? run->aim.push->signs : NULL,
        iteration->is_careful ? iteration->sweeper->solver->table->function.convergence.start
                              : INFINITY,
        worth};
    const double *origin = run->aim.origin;
    double *at = iteration->before;
    size_t where;

    if (!iteration->newton && !(iteration->newton = newton_create(iteration->sweeper)))
        return -ENOMEM;
    copy(iteration, at, run->estimates);
    const double distance = origin ? largest_difference(at, origin, length, &where) : 0;
    const double wanted =
        fmin(1000 * probing.share, 1e-2) * fmax(largest_finite(at, length), probing.smallest);

    for (size_t i = 0; origin && distance > 0 && distance < wanted && i < length; i++)
        at[i] = isfinite(at[i]) ? origin[i] + (at[i] - origin[i]) * (wanted / distance) : at[i];
    const int found = newton_prepare(iteration->newton, at, &probing);

    iteration->has_weights = found > 0;
    iteration->spurns_newton = !found;
    return MIN(found, 0);
}

/* Leaves the step in `iteration->before`. It takes none if there are no weights to be had. */
static int take_step(struct run_state *run, double worth, double discount, bool is_stale)
{
    struct iteration *iteration = run->iteration;
    double *step = iteration->before;
    int status = is_stale || !iteration->has_weights ? find_weights(run, worth, discount) : 0;

    if (status || !iteration->has_weights || (status = find_changes(run, step)))
        return status;
    newton_solve(iteration->newton, step);
    for (size_t i = 0; i < iteration->sweeper->length; i++)
        run->estimates[i] += step[i];
    run->guessed = true;
    return 0;
}

/* Takes Newton's steps, until several in a row have gained nothing. */
static int try_newton(struct run_state *run, double worth)
{
    struct iteration *iteration = run->iteration;
    const struct sweeper *sweeper = iteration->sweeper;
    const size_t patience = PATIENCE + (size_t)sqrt((double)sweeper->size);
    double last = run->best;
    bool is_stale = false;
    int status = 0;

    for (size_t idle = 0; !status && !run->is_over && idle < patience; idle++) {
        const double best = run->best;

        status = take_step(run, worth, NEWTONS_DISCOUNT, is_stale);
        if (status || !iteration->has_weights || (status = sweep(run)))
            return status;
        is_stale = !(sweeper->change < last / 8);
        last = sweeper->change;
        if (run->best < 0.9 * best)
            idle = SIZE_MAX;
        else if (is_at_rounding(run))
            return 0;
        else if (powerof2(idle + 1) && idle && !run->aim.push &&
                 (status = iteration_find_endless(iteration, run->estimates)) > 0) {
            run->best = INFINITY;
            return 0;
        }
    }
    if (!status && !run->is_over)
        go_back(run);
    return status;
}

/*
 * Sets `*pull` to the largest change after a step, which should be no more than before. A careful
 * step has another test. With a discount it stops short, so the rule must still pull each estimate
 * onward. If not, it may have passed the limit of plain sweeps, and `*pull` is infinite.
 */
static int check_step(struct run_state *run, double discount, double *pull)
{
    const struct iteration *iteration = run->iteration;
    const size_t length = iteration->sweeper->length;
    const double *step = iteration->before, noise = 2 * iteration_noise(iteration, run->estimates);
    AUTO_FREE double *changes = malloc(length * sizeof *changes);
    const int status =
        changes ? find_changes(run, changes) : fail_memory(iteration->sweeper->solver->error);

    if (status)
        return status;
    *pull = largest_finite(changes, length);
    if (!iteration->is_careful || run->aim.push)
        return 0;
    *pull = discount * largest_finite(step, length) < 16 * noise ? INFINITY
                                                                 : 0; /* too short to check */
    for (size_t i = 0; i < length; i++)
        if (discount * fabs(step[i]) > noise &&
            changes[i] * copysign(1, step[i]) < discount * fabs(step[i]) / 2 - noise)
            *pull = INFINITY;
    return 0;
}

/*
 * In a game, Newton's steps may go round for ever, and among several solutions they may overshoot.
 * So here each is checked. One that fails is undone, and the next is made shorter by a larger
 * discount.
 */
static int try_guarded_newton(struct run_state *run, double worth)
{
    struct iteration *iteration = run->iteration;
    const double least =
        iteration->is_careful && !run->aim.push ? GUARDED_DISCOUNT : NEWTONS_DISCOUNT;
    double discount = 0x1p-10, last = INFINITY, pull;
    int status = 0;

    for (int steps = 0; !status && !run->is_over && discount < 1 && steps < GUARDED_STEPS;
         steps++) {
        status = take_step(run, worth, discount, true);
        if (status || !iteration->has_weights || (status = check_step(run, discount, &pull)))
            return status;
        const bool is_sound = isfinite(pull) && pull <= 2 * last;

        for (size_t i = 0; !is_sound && i < iteration->sweeper->length; i++)
            run->estimates[i] -= iteration->before[i];
        last = is_sound ? fmin(pull, 1.05 * last) : last;
        discount = is_sound ? fmax(discount / 4, least) : discount * 8;
        status = sweep(run);
    }
    iteration->has_weights = false; /* those had a discount */
    anderson_forget(&iteration->anderson);
    return status;
}

/* Some sweeps, each followed by Anderson's step if that is allowed. */
static int try_sweeps(struct run_state *run, size_t count, bool may_accelerate)
{
    struct iteration *iteration = run->iteration;
    struct anderson *anderson = &iteration->anderson;
    struct sweeper *sweeper = iteration->sweeper;
    int status = 0;

    may_accelerate &= !iteration->is_careful || run->aim.push;
    for (size_t i = 0; !status && !run->is_over && i < count; i++) {
        const double best = run->best;

        status = sweep(run);
        if (status || run->is_over)
            break;
        iteration->has_shrunk |=
            best < INFINITY && !run->guessed && sweeper->change < best * (1 - 1e-9);
        if (!may_accelerate || !iteration->has_shrunk || sweeper->met_nan || isinf(sweeper->change))
            continue;
        if (!anderson->memory)
            anderson->memory = sweeper_allocate(
                sweeper, anderson_room(anderson->length, anderson->depth), sizeof(double));
        if (!anderson->memory)
            return -ENOMEM;
        anderson_step(anderson, iteration->before, run->estimates,
                      sweeper->change > 16 * run->noise);
        run->guessed = true;
    }
    return status;
}

static void lengthen_memory(struct anderson *anderson)
{
    const size_t depth =
        anderson->length < LONG_ESTIMATES ? MIN(anderson->length, ANDERSON_MOST) : 2 * SHORT_MEMORY;

    if (anderson->depth == depth)
        return;
    anderson->depth = depth;
    free(anderson->memory);
    anderson->memory = NULL;
    anderson_forget(anderson);
}

/* Plain sweeps that gain nothing may be counting to infinity, or the rule may be no contraction. */
static int look_into_stall(struct run_state *run, size_t sweeps)
{
    struct iteration *iteration = run->iteration;
    struct sweeper *sweeper = iteration->sweeper;

    if (run->guessed && !iteration->is_careful)
        go_back(run);
    int status = try_sweeps(run, sweeps - 1, false);
    const double before = sweeper->change;

    if (!status)
        status = try_sweeps(run, 1, false);
    if (status || run->is_over || run->aim.push || sweeper->change < before * (1 - 1e-4))
        return status;
    if (sweeper->change > 1e6 * run->best && sweeper->change > 1e6 * run->noise)
        return sweeper_fail(
            sweeper, sweeper->mover,
            "the rule is no contraction on its circle of %zu: the change in a sweep "
            "has grown from %.3g to %.3g",
            sweeper->size, run->best, sweeper->change);
    run->stalls++;
    status = iteration_find_endless(iteration, run->estimates);
    if (status > 0)
        run->best = INFINITY;
    return MIN(status, 0);
}

/* Whether Newton's method should be quicker than more sweeps. They get a fair try first, since they
 * may gain nothing for a while and then end at once. */
static bool suits_newton(const struct iteration *iteration, double sweeps_needed, bool at_once)
{
    const struct sweeper *sweeper = iteration->sweeper;
    const double sweeps = (double)sweeper_sweeps(sweeper);
    const struct convergence *convergence = &sweeper->solver->table->function.convergence;
    const double allowed = (double)convergence->sweeps;
    const double cost = NEWTON_STEPS * (sweeper->questions * (double)sweeper->outputs + 4);
    /* A large matrix is slow to factor, and a call for one entry is slow beside a batch. */
    const bool is_large = sweeper->length >= LONG_ESTIMATES;
    const double beside_threads = sweeper->fresh ? 3 : 1; /* which can share only sweeps */
    const double worth = (is_large || convergence->in_batches ? 16 : beside_threads) * cost;

    if (iteration->spurns_newton || sweeps + 2 * cost >= allowed)
        return false;
    if (at_once)
        return !is_large && cost < LEAST_WORTH;
    return sweeps_needed > fmin(worth, allowed - sweeps) && sweeps > fmin(worth / 8, allowed / 4);
}

// NOLINTNEXTLINE(readability-non-const-parameter): written through the run
int iterate(struct iteration *iteration, double *estimates, struct aim aim)
{
    struct sweeper *sweeper = iteration->sweeper;
    struct run_state run = {iteration, estimates, aim, INFINITY, .guessed = aim.is_guess};
    const size_t began = sweeper_sweeps(sweeper);
    const double allowed = (double)sweeper->solver->table->function.convergence.sweeps;
    size_t newtons = 0, idle = 0, newton_due = 0;

    iteration->anderson.has_last = false;
    int status = try_sweeps(&run, 1, true);
    const double first_change = fmin(run.best, DBL_MAX);

    while (!status && !run.is_over) {
        const double before = run.best;

        if (!iteration->has_weights || newtons)
            status = try_sweeps(&run, REVIEW, true);
        const double gain = log(before / run.best);
        /* Much is at stake in a large circle, so a few poor sweeps count for little there. */
        const double pace =
            sweeper->length >= LONG_ESTIMATES
                ? log(first_change / run.best) / (double)(sweeper_sweeps(sweeper) - began)
                : gain / REVIEW;
        const double needed =
            pace > 0 ? log(run.best / fmax(aim.goal, fmax(run.noise, DBL_MIN))) / pace : INFINITY;

        if (status || run.is_over ||
            (is_at_rounding(&run) && gain < 0.5 && !iteration->has_weights))
            break;
        if (!iteration->has_shrunk && !newtons && !run.stalls && !aim.push &&
            (status = look_into_stall(&run, 2)))
            break;
        if (!run.is_over && isfinite(run.best) &&
            (iteration->has_weights || suits_newton(iteration, needed, false)) &&
            sweeper_sweeps(sweeper) >= newton_due) {
            const size_t first = sweeper_sweeps(sweeper);
            const double worth = fmax(fmin(needed, allowed), LEAST_WORTH);

            status =
                (newtons % 2 || (iteration->is_careful && !aim.push) ? try_guarded_newton
                                                                     : try_newton)(&run, worth);
            newtons++;
            newton_due = isinf(run.best) ? 0
                                         : sweeper_sweeps(sweeper) +
                                               (newtons > 2 ? sweeper_sweeps(sweeper) - first : 0);
        }
        if (gain < 2)
            lengthen_memory(&iteration->anderson);
        idle = run.best < 0.99 * before || isinf(run.best) ? 0 : idle + 1;
        if (status || run.is_over || !idle)
            continue;
        if (is_at_rounding(&run) || (run.stalls > 2 && run.best <= 1e7 * run.noise) ||
            (aim.push && sweeper_sweeps(sweeper) > 2 * began + 200) ||
            (run.stalls > 1 && newtons > 5))
            break;
        if (idle % IDLE_REVIEWS == 0)
            status = look_into_stall(&run, (size_t)REVIEW << MIN(run.stalls, 8));
    }
    if (!status && !run.is_over && !aim.push && !iteration->is_careful) {
        go_back(&run);
        sweeper->change = run.best;
    }
    return status;
}

// NOLINTNEXTLINE(readability-non-const-parameter): read through the run
int iteration_find_weights(struct iteration *iteration, double *estimates)
{
    struct run_state run = {iteration, .estimates = estimates};

    if (iteration->has_weights || !suits_newton(iteration, INFINITY, true))
        return 0;
    return find_weights(&run, LEAST_WORTH, NEWTONS_DISCOUNT);
}
