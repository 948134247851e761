#include "lib/table/circle/newton.h"

#include <math.h>
#include <string.h>
#include <suitesparse/klu.h>

#define FLOPS_PER_CALL 200.0 /* that take about as long as a quick rule */
#define BYTES_PER_FILL 24    /* a number of the factors, its index, and KLU's spare room */

/* KLU takes a matrix by columns and ours is by rows, so it factors the transpose. */
struct newton {
    struct sweeper *sweeper;
    struct asked_entries asked;
    LIST_OF(int) starts, columns; /* each row has its diagonal first */
    LIST_OF(double) weights;
    double *results; /* of two calls */
    double *saved;   /* the estimates that one entry's calls have moved */
    double *changes; /* of that entry's results, for each of those */
    size_t changes_room;
    double discount;
    bool has_negative;

    klu_common common;
    klu_symbolic *symbolic;
    klu_numeric *numeric;
};

struct newton *newton_create(struct sweeper *sweeper)
{
    struct newton *newton = sweeper_allocate(sweeper, 1, sizeof *newton);

    if (!newton)
        return NULL;
    newton->sweeper = sweeper;
    newton->asked.is_listed = sweeper_allocate(sweeper, sweeper->size, sizeof(bool));
    newton->asked.list = sweeper_allocate(sweeper, sweeper->size, sizeof(uint32_t));
    newton->results = sweeper_allocate(sweeper, 2 * sweeper->outputs, sizeof(double));
    newton->saved = sweeper_allocate(sweeper, sweeper->length, sizeof(double));
    klu_defaults(&newton->common);
    newton->common.scale = 0;
    if (newton->asked.is_listed && newton->asked.list && newton->results && newton->saved)
        return newton;
    newton_free(newton);
    return NULL;
}

void newton_free(struct newton *newton)
{
    if (!newton)
        return;
    klu_free_numeric(&newton->numeric, &newton->common);
    klu_free_symbolic(&newton->symbolic, &newton->common);
    LIST_FREE(newton->sweeper->solver, newton->starts);
    LIST_FREE(newton->sweeper->solver, newton->columns);
    LIST_FREE(newton->sweeper->solver, newton->weights);
    free(newton->asked.is_listed);
    free(newton->asked.list);
    free(newton->results);
    free(newton->saved);
    free(newton->changes);
    free(newton);
}

/* The place among the estimates of the nth answer that the entry in hand asked for. */
static size_t place_of(const struct newton *newton, size_t n)
{
    const size_t outputs = newton->sweeper->outputs;

    // NOLINTNEXTLINE(clang-analyzer-core.DivideZero): an entry has one output at least
    return newton->asked.list[n / outputs] * outputs + n % outputs;
}

/*
 * Each answer stays moved while the later ones are tried. So where two moves tie for the best,
 * their weights add up to those of one move, and not of both.
 */
static int probe(struct newton *newton, double *estimates, const struct probing *probing,
                 size_t entry, size_t answers)
{
    const size_t outputs = newton->sweeper->outputs;
    double *last = newton->results, *next = last + outputs, size = probing->smallest;
    size_t moved = 0;
    int status = 0;

    for (size_t k = 0; k < outputs; k++)
        size = isfinite(last[k]) ? fmax(size, fabs(last[k])) : size;
    for (; !status && moved < answers; moved++) {
        double *answer = &estimates[place_of(newton, moved)];

        newton->saved[moved] = *answer;
        const bool goes_down = probing->signs ? probing->signs[place_of(newton, moved)] < 0
                                              : probing->toward < *answer;

        if (isfinite(*answer))
            *answer += ldexp(goes_down ? -probing->share : probing->share,
                             ilogb(fmax(size, fabs(*answer))));
        status = sweeper_call(newton->sweeper, estimates, entry, next, NULL);
        for (size_t k = 0; k < outputs; k++) {
            const double weight = (next[k] - last[k]) / (*answer - newton->saved[moved]);

            newton->changes[moved * outputs + k] = isfinite(weight) ? weight : 0;
            last[k] = next[k];
        }
    }
    while (moved--)
        estimates[place_of(newton, moved)] = newton->saved[moved];
    return status;
}

/* Rounding may take an average's weights a little past 1, which would make a loop explode. */
static int add_row(struct newton *newton, const struct probing *probing, size_t row, size_t answers)
{
    struct solver *solver = newton->sweeper->solver;
    const size_t outputs = newton->sweeper->outputs, first = newton->weights.count;
    const double *changes = newton->changes + row % outputs;
    double sum = 0;
    int status = LIST_PUSH(solver, newton->starts, (int)first) ||
                 LIST_PUSH(solver, newton->columns, (int)row) ||
                 LIST_PUSH(solver, newton->weights, 0);

    for (size_t n = 0; n < answers; n++)
        sum += fabs(changes[n * outputs]);
    const double excess = sum > 1 && sum < 1 + probing->share * (double)answers ? sum : 1;

    for (size_t n = 0; !status && n < answers; n++) {
        const double weight = changes[n * outputs] / excess;

        newton->has_negative |= weight < 0;
        if (place_of(newton, n) == row)
            newton->weights.items[first] = weight;
        else if (weight != 0)
            status = LIST_PUSH(solver, newton->columns, (int)place_of(newton, n)) ||
                     LIST_PUSH(solver, newton->weights, weight);
    }
    return status ? -ENOMEM : 0;
}

static int add_entry(struct newton *newton, double *estimates, const struct probing *probing,
                     size_t entry)
{
    const size_t outputs = newton->sweeper->outputs;

    while (newton->asked.count)
        newton->asked.is_listed[newton->asked.list[--newton->asked.count]] = false;
    int status = sweeper_call(newton->sweeper, estimates, entry, newton->results, &newton->asked);
    const size_t answers = newton->asked.count * outputs;

    if (!status && answers * outputs > newton->changes_room) {
        free(newton->changes);
        newton->changes_room = 2 * answers * outputs;
        newton->changes = sweeper_allocate(newton->sweeper, newton->changes_room, sizeof(double));
        status = newton->changes ? 0 : -ENOMEM;
    }
    if (!status)
        status = probe(newton, estimates, probing, entry, answers);
    for (size_t k = 0; !status && k < outputs; k++)
        status = add_row(newton, probing, entry * outputs + k, answers);
    return status;
}

/* Factors I - J, or the same with each weight's sign left out. NULL if it is singular. */
static klu_numeric *factor(struct newton *newton, bool without_signs)
{
    AUTO_FREE double *numbers = malloc(newton->weights.count * sizeof *numbers);

    if (!numbers)
        return NULL;
    for (size_t i = 0; i < newton->weights.count; i++) {
        const double weight = newton->weights.items[i];

        numbers[i] = -(without_signs ? fabs(weight) : weight);
    }
    for (size_t row = 0; row < newton->sweeper->length; row++) {
        double *diagonal = &numbers[newton->starts.items[row]];

        *diagonal = 1 + *diagonal + newton->discount;
    }
    return klu_factor(newton->starts.items, newton->columns.items, numbers, newton->symbolic,
                      &newton->common);
}

int newton_prepare(struct newton *newton, double *estimates, const struct probing *probing)
{
    struct sweeper *sweeper = newton->sweeper;
    int status = 0;

    klu_free_numeric(&newton->numeric, &newton->common);
    klu_free_symbolic(&newton->symbolic, &newton->common);
    newton->starts.count = newton->columns.count = newton->weights.count = 0;
    newton->has_negative = false;
    newton->discount = probing->discount;
    for (size_t entry = 0; !status && entry < sweeper->size; entry++)
        status = add_entry(newton, estimates, probing, entry);
    if (status || LIST_PUSH(sweeper->solver, newton->starts, (int)newton->weights.count))
        return status ? status : -ENOMEM;
    newton->symbolic = klu_analyze((int)sweeper->length, newton->starts.items,
                                   newton->columns.items, &newton->common);
    const klu_symbolic *plan = newton->symbolic;

    if (!plan || plan->est_flops > probing->worth * FLOPS_PER_CALL * (double)sweeper->size ||
        workspace_check_room(sweeper->solver->workspace,
                             (uint64_t)(plan->lnz + plan->unz) * 2 * BYTES_PER_FILL, NULL))
        return 0;
    newton->numeric = factor(newton, false);
    return newton->numeric != NULL;
}

void newton_solve(struct newton *newton, double *changes)
{
    klu_tsolve(newton->symbolic, newton->numeric, (int)newton->sweeper->length, 1, changes,
               &newton->common);
}

double newton_magnification(struct newton *newton, double *scratch)
{
    const size_t length = newton->sweeper->length;
    klu_numeric *own = newton->has_negative ? factor(newton, true) : NULL;
    double most = 0;

    if (newton->has_negative && !own)
        return INFINITY;
    for (size_t i = 0; i < length; i++)
        scratch[i] = 1;
    klu_tsolve(newton->symbolic, own ? own : newton->numeric, (int)length, 1, scratch,
               &newton->common);
    klu_free_numeric(&own, &newton->common);
    for (size_t i = 0; i < length; i++)
        most = scratch[i] > 0 ? fmax(most, scratch[i]) : INFINITY;
    return most * newton->discount < 0.5 ? most : INFINITY;
}
