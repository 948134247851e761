/*
 * A large circle is swept in a few *waves*, and threads share the *pieces* of a wave. An entry sees
 * the new estimates of its own piece and of earlier waves, and the old ones of the rest.
 */
#include "lib/table/circle/sweeper.h"

#include <math.h>
#include <sched.h>
#include <stdarg.h>
#include <stdio.h>

#include "lib/base/floating.h"
#include "lib/base/team.h"
#include "lib/base/type.h"
#include "lib/table/key_text.h"
#include "lib/table/recursion/repeat.h"
#include "lib/table/recursion/results.h"

enum {
    LEAST_PIECE = 512,   /* entries */
    MOST_PIECES = 256,   /* since news may cross only one of them in a sweep */
    LARGE_CIRCLE = 4096, /* entries, from which it has waves */
    WAVES = 16,
    LEAST_PIECES = 2,    /* in a wave */
    SHOWN_CALLS = 10000, /* after which its progress is shown */
};

struct piece {
    size_t first, count;
    size_t done;
    double *fresh; /* where its results go */
    double change;
    size_t mover;
    uint64_t upward, downward;
    float rests_on;
    bool grew, met_nan;
};

/* One sweep. */
struct pass {
    struct sweeper *sweeper;
    double *estimates;
    const struct push *push;
    bool guessed;
    bool trusts;          /* that the rule is not random, which is checked ever more seldom */
    struct piece *pieces; /* in the order of sweeping */
    size_t count, per_wave;
    _Atomic size_t taken, finished, shown; /* pieces */
    atomic_bool stopped;
};

void *sweeper_allocate(struct sweeper *sweeper, size_t count, size_t size)
{
    struct solver *solver = sweeper->solver;

    if (workspace_check_room(solver->workspace, count * size, solver->error))
        return NULL;
    void *memory = calloc(count + 1, size);

    if (!memory)
        error_set(solver->error, ENOMEM, "out of memory, for a circle of %zu", sweeper->size);
    solver->workspace->stack_bytes += count * size;
    sweeper->memory += count * size;
    return memory;
}

static size_t pieces_per_wave(const struct sweeper *sweeper)
{
    return MAX(sweeper->size / WAVES / sweeper->piece, LEAST_PIECES);
}

int sweeper_init(struct sweeper *sweeper, struct solver *solver, const struct circle *circle)
{
    const struct index *index = &solver->layout->index;
    const size_t outputs = solver->layout->outputs, depth = index->depth;
    const uint64_t *ranks = solver->members.items + circle->first;

    *sweeper = (struct sweeper){solver,
                                solver->path.count - 1,
                                circle->first,
                                circle->size,
                                outputs,
                                circle->size * outputs,
                                .calls = circle->sweeps * circle->size};
    sweeper->piece = solver->table->function.convergence.in_batches
                         ? LEAST_PIECE
                         : MAX(circle->size / MOST_PIECES, LEAST_PIECE);
    sweeper->keys = sweeper_allocate(sweeper, circle->size, depth * sizeof *sweeper->keys);
    if (sweeper->keys && circle->size >= LARGE_CIRCLE)
        sweeper->fresh = sweeper_allocate(sweeper, pieces_per_wave(sweeper) * sweeper->piece,
                                          outputs * sizeof(double));
    sweeper->notes =
        sweeper_allocate(sweeper, divide_up(circle->size, sweeper->piece), sizeof *sweeper->notes);
    sweeper->noted_at = sweeper_allocate(sweeper, circle->size, sizeof *sweeper->noted_at);
    if (!sweeper->keys || !sweeper->notes || !sweeper->noted_at ||
        (circle->size >= LARGE_CIRCLE && !sweeper->fresh))
        return -ENOMEM;
    for (size_t i = 0; i < circle->size; i++) {
        uint32_t *key = sweeper->keys + i * depth;

        if (i && ranks[i] == ranks[i - 1] + 1)
            index_next(index, memcpy(key, key - depth, depth * sizeof *key), depth);
        else
            index_unrank(index, ranks[i], key);
    }
    return 0;
}

void sweeper_free(struct sweeper *sweeper)
{
    if (sweeper->size == sweeper->solver->table->circle.size)
        sweeper->solver->table->circle.size = 0;
    sweeper->solver->workspace->stack_bytes -= sweeper->memory;
    for (size_t i = 0; sweeper->notes && i < divide_up(sweeper->size, sweeper->piece); i++)
        notes_free(sweeper->solver, &sweeper->notes[i]);
    free(sweeper->notes);
    free(sweeper->noted_at);
    free(sweeper->left_out);
    free(sweeper->keys);
    free(sweeper->fresh);
}

void sweeper_row(const struct sweeper *sweeper, size_t entry, double *row)
{
    const struct layout *layout = sweeper->solver->layout;
    const uint32_t *key = sweeper->keys + entry * layout->index.depth;

    for (size_t i = 0; i < layout->index.depth; i++)
        row[i] = layout_point(layout, i, key[i]);
}

static int fail_at(struct solver *solver, size_t member, const char *reason)
{
    return fail(solver->error, EIO, "at arguments %s: %s",
                key_text(solver->table, solver->members.items[member]).text, reason);
}

int sweeper_fail(const struct sweeper *sweeper, size_t entry, const char *format, ...)
{
    char reason[sizeof sweeper->solver->error->message];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(reason, sizeof reason, format, arguments);
    va_end(arguments);
    return fail_at(sweeper->solver, sweeper->first + entry, reason);
}

int sweeper_refuse_several(const struct sweeper *sweeper, size_t place, double one, double other)
{
    const enum rankfs_type type = sweeper->solver->layout->type;

    return sweeper_fail(
        sweeper, place / sweeper->outputs,
        "its circle of %zu has several solutions, or mixes too slowly to tell: both "
        "%s and %s fit here. Set `start`, to get the limit of sweeps from there: a "
        "large number for a least cost, or 0 for a chance of reaching a goal",
        sweeper->size, number_text(carrier_nearest(type, one)).text,
        number_text(carrier_nearest(type, other)).text);
}

/* Computes what a call has missed. Within a helper's thread it only gives up. */
static int supply(struct solver *solver, size_t frame)
{
    if (solver->is_helper || solver->solving == MOST_SOLVING) {
        solver->unwinding = true;
        return GIVEN_UP;
    }
    solver->solving++;
    const int status = solver->explore(solver, frame);
    solver->solving--;
    return status;
}

/* Makes a call until nothing is missing for it. */
static inline int call_rule(struct noted_attempt *noted, struct call *call)
{
    struct attempt *attempt = &noted->attempt;
    struct solver *solver = attempt->solver;
    struct estimates *estimates = attempt->estimates;

    for (;;) {
        const uint64_t upward = estimates->upward, downward = estimates->downward;

        attempt->asked = attempt->given_up = false;
        int status = attempt_call(attempt, call);

        /* It asked something for this key before, or the key would be on no circle. */
        if (!status && !attempt->asked)
            return repeat_refuse_cache(
                solver, solver->members.items[estimates->first + estimates->entry], solver->error);

        /* A guess may be one that the rule cannot take, which counts as a NaN. */
        if (status == -EIO && call->is_guessed && !attempt->failure &&
            solver->layout->type != RANKFS_INT64) {
            for (size_t i = 0; i < call->count * call->outputs; i++)
                call->values[i] = NAN;
            return 0;
        }
        if (status != GIVEN_UP)
            return status;
        estimates->upward = upward;
        estimates->downward = downward;
        noted->is_lost = true;
        if (noted->notes)
            noted->notes->are_whole = false;
        status = supply(solver, attempt->frame);
        if (status)
            return status;
    }
}

static int check_budget(const struct sweeper *sweeper)
{
    if (sweeper_sweeps(sweeper) < sweeper->solver->table->function.convergence.sweeps)
        return 0;
    return sweeper_fail(sweeper, sweeper->mover,
                        "its circle of %zu has not settled after %zu sweeps, and its last change "
                        "was %.3g. Raise `sweeps` or `converge`, if the values have a limit",
                        sweeper->size, sweeper_sweeps(sweeper), sweeper->change);
}

int sweeper_call(struct sweeper *sweeper, const double *estimates, size_t entry, double *results,
                 struct asked_entries *asked)
{
    struct solver *solver = sweeper->solver;
    struct estimates view = {sweeper->first, sweeper->size, estimates, .entry = entry,
                             .asked = asked};
    struct call call = solver->call;
    struct noted_attempt plain = {.attempt = attempt_for(solver, sweeper->frame, NO_RANK, &view)};
    double row[RANKFS_MAX_DEPTH];
    int status = check_budget(sweeper);

    sweeper_row(sweeper, entry, row);
    call.rows = row;
    call.values = results;
    call.is_guessed = true;
    sweeper->calls++;
    if (!status)
        status = call_rule(&plain, &call);
    if (!status)
        status = results_pause(solver);
    for (size_t k = 0; sweeper->left_out && k < sweeper->outputs; k++)
        results[k] = sweeper->left_out[k] ? 0 : results[k];
    sweeper->rests_on = MAX(sweeper->rests_on, plain.attempt.rests_on);
    /* The entries of a batch may share their questions, so only a call for one shows how many. */
    if (solver->table->function.convergence.in_batches)
        sweeper->questions = MAX(sweeper->questions, (double)(view.upward + view.downward));
    return !status && view.grew ? CIRCLE_GREW : status;
}

/* Puts an entry's results in the place of its estimates. */
static inline int take_results(const struct pass *pass, struct solver *solver, struct piece *piece,
                               size_t entry, const double *results)
{
    const enum rankfs_type type = solver->layout->type;
    const size_t outputs = pass->sweeper->outputs;
    const struct push *push = pass->push;
    double *estimates = piece->fresh + (entry - piece->first) * outputs;

    for (size_t k = 0, at = entry * outputs; k < outputs; k++, at++) {
        double result = pass->sweeper->left_out && pass->sweeper->left_out[k] ? 0 : results[k];

        if (type != RANKFS_INT64 && isnan(result)) {
            piece->met_nan = true;
            if (pass->guessed)
                continue;
            return fail_at(solver, pass->sweeper->first + entry,
                           "an estimate on its circle has become NaN. Mend the function, or try "
                           "another `start`");
        }
        if (push && push->origin && (result - push->origin[at]) * push->signs[at] < -push->size / 2)
            push->signs[at] = (int8_t)-push->signs[at];
        if (push)
            result += push->size * push->signs[at];
        const double change =
            fabs(type == RANKFS_INT64 ? carrier_difference(type, result, estimates[k])
                                      : result - estimates[k]);

        if (change > piece->change) { /* which the NaN between two infinities is not */
            piece->change = change;
            piece->mover = entry;
        }
        estimates[k] = result;
    }
    return 0;
}

/* Goes on from where the piece was left. A function that takes batches gets it in one call. */
static int sweep_piece(const struct pass *pass, struct solver *solver, struct piece *piece)
{
    const struct sweeper *sweeper = pass->sweeper;
    const size_t outputs = sweeper->outputs, depth = solver->call.length;
    const size_t rows = solver->table->function.convergence.in_batches ? piece->count : 1;
    AUTO_FREE double *numbers = malloc(rows * (depth + outputs) * sizeof *numbers);
    struct estimates view = {sweeper->first, sweeper->size, pass->estimates,
                             piece->fresh,   piece->first,  .fresh_count = piece->count};
    struct call call = solver->call;
    struct notes *notes = &sweeper->notes[piece->first / sweeper->piece];
    struct noted_attempt noted = {attempt_for(solver, sweeper->frame, NO_RANK, &view), notes,
                                  .is_writing = !notes->are_whole};
    int status = numbers ? 0 : fail_memory(solver->error);

    if (sweeper->fresh && !piece->done)
        memcpy(piece->fresh, pass->estimates + piece->first * outputs,
               piece->count * outputs * sizeof(double));
    noted.attempt.client.ask = notes_ask;
    if (noted.is_writing)
        notes->words.count = notes->finished.count = 0;
    notes->are_whole = !noted.is_writing || !piece->done;

    call.count = rows;
    call.is_guessed = pass->guessed;
    call.rows = numbers;
    call.values = numbers + rows * depth;
    while (!status && piece->done < piece->count) {
        view.entry =
            piece->first + (sweeper->descending ? piece->count - rows - piece->done : piece->done);
        for (size_t i = 0; i < rows; i++)
            sweeper_row(sweeper, view.entry + i, numbers + i * depth);
        if (noted.is_writing)
            sweeper->noted_at[view.entry] = (uint32_t)notes->words.count;
        noted.next = sweeper->noted_at[view.entry];
        noted.is_lost = false;
        noted.trusts = pass->trusts;
        status = call_rule(&noted, &call);
        if (!status && noted.is_writing)
            status = LIST_PUSH(solver, notes->words, 0);
        for (size_t i = 0; !status && i < rows; i++, piece->done++)
            status = take_results(pass, solver, piece, view.entry + i, call.values + i * outputs);
        if (!status && (solver->table->function.aborted || (call.cancel && *call.cancel)))
            status = function_check_cancel(&solver->table->function, call.cancel, solver->error);
    }
    piece->upward += view.upward;
    piece->downward += view.downward;
    piece->rests_on = MAX(piece->rests_on, noted.attempt.rests_on);
    piece->grew |= view.grew;
    return status;
}

/* Shows the results of a wave, if that ends with this many pieces. */
static void show_wave(struct pass *pass, size_t end)
{
    const size_t outputs = pass->sweeper->outputs;

    if (end % pass->per_wave && end < pass->count)
        return;
    for (const struct piece *piece = pass->pieces + pass->shown;
         pass->sweeper->fresh && piece < pass->pieces + end; piece++)
        memcpy(pass->estimates + piece->first * outputs, piece->fresh,
               piece->count * outputs * sizeof(double));
    pass->shown = end;
}

/* If an entry is missing, the rest of the sweep is left to the solver's own thread. */
static int help(void *context, uint64_t first, size_t count, void *buffer,
                struct rankfs_error *error)
{
    PLAIN_ARITHMETIC;
    struct pass *pass = context;
    struct solver helper = *pass->sweeper->solver;
    int status = 0;

    (void)first, (void)count, (void)buffer;
    helper.is_helper = true;
    helper.error = error;
    status =
        results_hold_function(&helper); /* first, since no other may wait for a piece meanwhile */
    for (size_t i; !status && !pass->stopped && (i = pass->taken++) < pass->count;) {
        while (pass->shown < i - i % pass->per_wave && !pass->stopped)
            sched_yield();
        struct piece piece = pass->pieces[i]; /* whose cache line another thread's piece shares */

        status = pass->stopped ? GIVEN_UP : sweep_piece(pass, &helper, &piece);
        pass->pieces[i] = piece;
        if (!status)
            show_wave(pass, ++pass->finished);
    }
    if (status)
        pass->stopped = true;
    const int released = results_release_function(&helper);

    return released || status == GIVEN_UP ? released : status;
}

static int sweep_pieces(struct pass *pass)
{
    struct sweeper *sweeper = pass->sweeper;
    struct solver *solver = sweeper->solver;
    int status = 0;

    for (size_t i = 0; i < pass->count; i++) {
        const size_t first = (sweeper->descending ? pass->count - 1 - i : i) * sweeper->piece;
        double *fresh =
            sweeper->fresh ? sweeper->fresh + i % pass->per_wave * sweeper->piece * sweeper->outputs
                           : pass->estimates + first * sweeper->outputs;

        pass->pieces[i] =
            (struct piece){first, MIN(sweeper->piece, sweeper->size - first), .fresh = fresh};
    }
    /* A call that waits for an answer keeps its worker, so its circle has only this thread. */
    if (sweeper->fresh && solver->threads > 1 && !solver->nested) {
        const size_t threads = MIN(solver->threads, pass->per_wave);

        status = results_release_function(solver);
        if (!status)
            status = team_run(&(struct team){threads, 0, threads, 1, .work = help, .context = pass},
                              solver->error);
    }
    for (size_t i = pass->shown; !status && i < pass->count; i++) {
        status = sweep_piece(pass, solver, &pass->pieces[i]);
        if (!status)
            status = results_pause(solver);
        show_wave(pass, i + 1);
    }
    return status ? status : results_pause(solver);
}

// NOLINTNEXTLINE(readability-non-const-parameter): written through the pass
int sweeper_sweep(struct sweeper *sweeper, double *estimates, const struct push *push, bool guessed)
{
    const size_t count = divide_up(sweeper->size, sweeper->piece);
    AUTO_FREE struct piece *pieces = malloc(count * sizeof *pieces);
    struct pass pass = {sweeper,
                        estimates,
                        push,
                        guessed,
                        !push && !powerof2(sweeper_sweeps(sweeper)),
                        pieces,
                        count,
                        .per_wave = pieces_per_wave(sweeper)};
    const bool is_first = !sweeper->upward && !sweeper->downward;
    int status = pieces ? check_budget(sweeper) : fail_memory(sweeper->solver->error);
    bool grew = false;

    if (status || (status = sweep_pieces(&pass)))
        return status;
    sweeper->change = 0;
    sweeper->met_nan = false;
    sweeper->calls += sweeper->size;
    for (const struct piece *piece = pieces; piece < pieces + count; piece++) {
        sweeper->mover = piece->change > sweeper->change ? piece->mover : sweeper->mover;
        sweeper->change = MAX(sweeper->change, piece->change);
        sweeper->rests_on = MAX(sweeper->rests_on, piece->rests_on);
        sweeper->upward += is_first ? piece->upward : 0;
        sweeper->downward += is_first ? piece->downward : 0;
        sweeper->met_nan |= piece->met_nan;
        grew |= piece->grew;
    }
    if (is_first)
        sweeper->questions = (double)(sweeper->upward + sweeper->downward) / (double)sweeper->size;
    if (sweeper->calls >= SHOWN_CALLS) {
        sweeper->solver->table->circle.sweeps = sweeper_sweeps(sweeper);
        sweeper->solver->table->circle.change = sweeper->change;
        sweeper->solver->table->circle.size = sweeper->size;
    }
    return grew ? CIRCLE_GREW : 0;
}

void sweeper_turn(struct sweeper *sweeper)
{
    const bool is_lopsided =
        sweeper->upward > 2 * sweeper->downward || sweeper->downward > 2 * sweeper->upward;

    /* Where nearly all go one way, a sweep in strict order gains more than threads would. */
    if (sweeper->upward > 16 * sweeper->downward || sweeper->downward > 16 * sweeper->upward) {
        free(sweeper->fresh);
        sweeper->fresh = NULL;
    }
    sweeper->descending = is_lopsided ? sweeper->upward > sweeper->downward : !sweeper->descending;
}
