#include "lib/function/command/command.h"

#include <string.h>

#include "lib/base/file.h"
#include "lib/base/hash.h"
#include "lib/function/command/count.h"
#include "lib/function/command/missing.h"
#include "lib/function/command/pool.h"
#include "lib/function/command/shell.h"
#include "lib/function/inputs/declared.h"

#define QUICK_ROW 250e-6 /* seconds; below this, the round trip is much of a row's time */

enum { MOST_IN_A_BATCH = 512, ROWS_BEFORE_ADVICE = 2000 };

struct command_state {
    struct pool pool;          /* first, since the pool's callbacks are given this state */
    _Atomic size_t batch_size; /* how many rows it answers in some milliseconds */
    atomic_bool told_of_rounding;

    /* Of the rows that went singly to a process that had already started. */
    _Atomic uint64_t rows, quick_rows, microseconds;
};

/* One call, on its way through the rows. */
struct progress {
    struct command_state *state;
    const struct call *call;
    struct worker *worker; /* or NULL */
    size_t done;           /* rows */
    int repeats;           /* of the next row, for a fault that was not the command's */
    bool withdrawn;        /* its worker's answers, so none of the call's may be handed over */
};

/* A process gets its first question alone, and a line editor would mix echoes with answers. */
static size_t rows_to_send(const struct progress *progress)
{
    const struct command_traits *traits = &progress->state->pool.traits;

    if (!traits->batches || traits->echoes || !progress->worker->process->answered)
        return 1;
    return MIN(progress->state->batch_size, progress->call->count - progress->done);
}

static void note_pace(struct command_state *state, const struct exchange *exchange)
{
    const double seconds = exchange->since - exchange->started;

    if (state->pool.traits.batches) {
        pace_shared(&state->batch_size, exchange->dialogue.count, seconds, MOST_IN_A_BATCH);
        return;
    }
    state->rows++;
    state->quick_rows += seconds < QUICK_ROW;
    state->microseconds += (uint64_t)(seconds * 1e6);
}

bool command_gets_batches(const struct function *function)
{
    return function->release == pool_free && ((struct pool *)function->state)->traits.batches;
}

bool command_needs_batches(const struct function *function)
{
    const struct command_state *state = function->state;

    if (function->release != pool_free || function->recursive || state->pool.traits.echoes)
        return false;
    /* Most rows are quick, and the others do not take so long that this hardly matters. */
    return state->quick_rows >= ROWS_BEFORE_ADVICE && state->quick_rows > state->rows / 2 &&
           (double)state->microseconds / 1e6 < 4 * QUICK_ROW * (double)state->quick_rows;
}

static void tell_of_rounding(struct command_state *state, const char *number)
{
    const struct function *function = state->pool.traits.function;

    if (!function->notice || atomic_exchange(&state->told_of_rounding, true))
        return;
    AUTO_FREE char *message =
        format_string("the command printed %s, which is rounded, since even `float64` keeps only "
                      "16 digits: for whole numbers below 2^63, set `type = int64`",
                      number);
    if (message)
        function->notice(function->table, message);
}

static enum verdict ask(struct progress *progress, struct exchange *exchange)
{
    struct command_traits *traits = exchange->traits;
    const struct dialogue *dialogue = &exchange->dialogue;
    enum verdict verdict = exchange_run(exchange, rows_to_send(progress));

    if (dialogue->blocks)
        traits->blocks = true;
    if (dialogue->echoes)
        traits->echoes = true;
    if (verdict == VERDICT_ANSWERED && dialogue->warm)
        note_pace(progress->state, exchange);
    else if (verdict == VERDICT_ANSWERED && !dialogue->proven)
        verdict = count_first(exchange);
    if (*dialogue->rounded && dialogue_good_rows(dialogue))
        tell_of_rounding(progress->state, dialogue->rounded);

    /* Rows that were stored in the middle of this batch may have been shifted. */
    if (verdict == VERDICT_UNSURE && exchange->handed > exchange->first)
        return VERDICT_STRAY;
    return verdict == VERDICT_ANSWERED && exchange->process->child.ended ? VERDICT_LEFT : verdict;
}

/* A shortage of processes mostly strikes inside the shell, where only its message shows it. */
static bool could_not_fork(const struct dialogue *dialogue, const struct rankfs_error *error)
{
    return !dialogue->warm && !dialogue->lines &&
           (strstr(error->message, "Cannot fork") || strstr(error->message, ": fork: "));
}

static int find_worker(struct progress *progress, struct rankfs_error *error)
{
    struct rankfs_error cause;

    progress->worker = pool_take(&progress->state->pool, progress->call->cancel, &cause);
    if (progress->worker && !worker_note(progress->worker, progress->call, &cause))
        return 0;
    if (cause.code == -EINTR)
        return fail(error, EINTR, "interrupted");
    return error_negative(
        function_fail(progress->call, progress->done, error, "%s", cause.message));
}

static void drop_worker(struct progress *progress, const struct rankfs_error *reason)
{
    if (progress->withdrawn)
        pool_withdraw(&progress->state->pool, progress->worker, reason);
    else
        pool_drop(&progress->state->pool, progress->worker);
    progress->worker = NULL;
}

static int give_up(struct rankfs_error *error)
{
    return fail(error, EINPROGRESS, "it asked for an entry that is not computed yet");
}

/* Whether it left out some questions, though it was told nothing new that could explain that. */
static bool asks_less(const struct exchange *first, const struct exchange *again)
{
    if (again->questions >= first->questions || first->questions > NOTED_REPLIES)
        return false;
    for (size_t i = 0; i < again->questions; i++)
        if (!memmem(first->replies, first->questions * sizeof *first->replies, &again->replies[i],
                    sizeof *again->replies))
            return false;
    return true;
}

/* Gives the row again, to see whether the process asks again for what it had a stand-in for. */
static bool has_forgotten(struct progress *progress, const struct exchange *misled)
{
    struct exchange again = {misled->traits, misled->process, misled->call, .first = misled->first,
                             .missed = misled->missed};
    const enum verdict verdict = exchange_run(&again, 1);

    free(again.text);
    if (verdict != VERDICT_ANSWERED || again.process->child.ended)
        drop_worker(progress, NULL);
    return (again.missed_again && !asks_less(misled, &again)) || !progress->worker;
}

/*
 * A command that keeps the answers to its questions would keep a stand-in too. Each process is
 * tested for that at its first stand-ins, and ever more seldom afterwards.
 */
static int check_forgets(struct progress *progress, const struct exchange *misled,
                         struct rankfs_error *error)
{
    enum { ALWAYS_TESTED = 16384 };
    struct pool *pool = &progress->state->pool;
    const struct function *function = pool->traits.function;
    const size_t times = ++progress->worker->times_misled;

    if ((times > ALWAYS_TESTED && !powerof2(times)) || has_forgotten(progress, misled))
        return give_up(error);
    pool->traits.remembers = true;
    error_set(error, EIO,
              "the command keeps the answers to its questions, so it must be started again "
              "whenever one is not computed yet. Let it ask every time");
    progress->withdrawn = times > 1;
    drop_worker(progress, error);
    if (function->notice && !function->convergence.allowed)
        function->notice(function->table, error->message);
    return -EINPROGRESS;
}

/* A process that only fails adds no inputs: the file that it lacks may be about to be supplied. */
static int take_inputs(const struct exchange *exchange, enum verdict verdict,
                       struct rankfs_error *error)
{
    struct usage *usage = exchange->process->usage;
    const bool has_answers = dialogue_good_rows(&exchange->dialogue) && verdict != VERDICT_STRAY;

    return has_answers ? usage_commit(usage, error) : usage_check(usage, error);
}

/* The process may have read the wrong bytes, so none of its latest answers is used. */
static int start_over(struct progress *progress, const struct exchange *exchange,
                      struct rankfs_error *error)
{
    struct pool *pool = &progress->state->pool;
    const bool may_help = error->code == -EAGAIN ||
                          (is_shortage(-error->code) && pool_note_shortage(pool, progress->worker));

    progress->done = MAX(progress->done, exchange->handed);
    drop_worker(progress, error);
    if (may_help && ++progress->repeats <= MOST_REPEATS)
        return 0;
    return error_negative(
        function_fail(progress->call, progress->done, error, "%s", error->message));
}

/* Asks for the next row or batch. Unless the process can go on, it is ended. */
static int step(struct progress *progress, struct rankfs_error *error)
{
    struct pool *pool = &progress->state->pool;
    const bool took_turns = pool->one_count;
    const bool is_hopeless = pool->traits.remembers && pool->traits.function->convergence.allowed;

    if (is_hopeless)
        return fail(error, EIO,
                    "the command keeps the answers to its questions, so it cannot "
                    "follow a circle's estimates. Let it ask every time");
    int status = progress->worker ? 0 : find_worker(progress, error);

    if (status)
        return status;
    if (progress->call->client)
        progress->call->client->estimates = 0;
    struct exchange exchange = {&pool->traits, progress->worker->process, progress->call,
                                .first = progress->done};
    const enum verdict verdict = ask(progress, &exchange);
    const struct dialogue *dialogue = &exchange.dialogue;

    free(exchange.text);
    status = verdict == VERDICT_STOPPED ? 0 : take_inputs(&exchange, verdict, error);
    if (status)
        return start_over(progress, &exchange, error);
    progress->repeats = 0;
    if (exchange.stand_ins && verdict == VERDICT_ANSWERED)
        return check_forgets(progress, &exchange, error);
    progress->done += exchange.stand_ins ? 0 : dialogue_good_rows(dialogue);
    if (verdict == VERDICT_ANSWERED)
        return 0;
    if (verdict == VERDICT_STOPPED) {
        *error = dialogue->error;
        status = error->code;
    } else if (!dialogue->proven && !took_turns && is_shortage(-dialogue->error.code)) {
        pool->one_count = true; /* and the row is asked again */
    } else if (verdict != VERDICT_LEFT) {
        status = function_fail(progress->call, exchange.first + dialogue->culprit, error, "%s",
                               dialogue->error.message);
        process_add_complaints(exchange.process, error);
        if (could_not_fork(dialogue, error) && pool_note_shortage(pool, progress->worker))
            status = 0;
    }
    progress->withdrawn = verdict == VERDICT_STRAY;
    drop_worker(progress, error);
    return !status && exchange.stand_ins ? give_up(error) : status;
}

static int compute(struct function *function, const struct call *call, struct rankfs_error *error)
{
    struct progress progress = {function->state, .call = call};
    struct rankfs_error reason;
    double handed_at = seconds_now();
    int status = 0;

    while (!status && progress.done < call->count) {
        status = function_check_cancel(function, call->cancel, &reason);
        if (!status)
            status = step(&progress, &reason);
        /* Store as we go, so that a kill loses little. */
        if (!status && progress.done < call->count && seconds_now() > handed_at + TICK) {
            status = function_hand_over(function, call, progress.done, &reason);
            handed_at = seconds_now();
        }
    }
    if (progress.worker)
        pool_give_back(&progress.state->pool, progress.worker);
    if (!status)
        return 0;
    if (!progress.withdrawn)
        function_hand_over(function, call, progress.done, &(struct rankfs_error){0});
    if (error)
        *error = reason;
    return status;
}

/* Whether the whole command is `python3 -m rankfs ...`, which answers every line in order. */
static bool is_python_server(const char *command, const char *directory)
{
    enum { PROGRAM, OPTIONS, MODULE, ARGUMENTS } expected = PROGRAM;
    struct shell_reader reader = {.end = command};

    while (shell_next(&reader, directory) && reader.is_word) {
        const char *text = reader.word.text;
        const bool is_setting = expected == PROGRAM && strchr(text, '=');
        const bool is_option = expected == OPTIONS && *text == '-' && !strchr(text, 'c');
        if (expected == PROGRAM && is_python(text) && !is_setting)
            expected = OPTIONS;
        else if (is_option && ends_with_flag(text, 'm'))
            expected = MODULE;
        else if (expected == MODULE && strcmp(text, "rankfs") == 0)
            expected = ARGUMENTS;
        else if (expected != ARGUMENTS && !is_setting && !is_option)
            return false;
    }
    return expected == ARGUMENTS && reader.is_word && !strchr(reader.start, '\n');
}

int command_add_words(struct inputs *inputs, struct rankfs_error *error)
{
    const struct project *project = &inputs->project;
    struct shell_reader reader = {.end = project->words ? project->words : ""};
    char path[PATH_MAX];
    int status = 0;

    while (!status && shell_next(&reader, project->directory)) {
        if (!reader.is_word || reader.redirection == '>')
            continue;
        declared_path(project, reader.word.text, path);
        const bool is_code = path_is_code(path) || access(path, X_OK) == 0;

        if (!file_stamp(path) || path_is_system(project, path) || path_is_log(project, path) ||
            file_is_served(path) || !(is_code || project->unwatched))
            continue;
        status = declare_file(inputs, path, error);
        if (!status && (is_code || !*path_ending(path)))
            status = file_check_trust(path, error);
    }
    return status;
}

int command_open_inputs(struct function *function, const struct rankfs_grid *grid,
                        const char *words, struct rankfs_error *error)
{
    char **environment = environment_for_commands();

    function->kind = FUNCTION_COMMAND;
    if (!environment)
        return fail_memory(error);
    function->inputs =
        inputs_create(grid, grid->run ? grid->run : grid->command, environment, error);
    if (!function->inputs)
        return -ENOMEM;
    function->inputs->project.words = strdup(words);
    if (!function->inputs->project.words)
        return fail_memory(error);
    return grid->unwatched ? command_add_words(function->inputs, error) : 0;
}

int command_open(struct function *function, const struct rankfs_grid *grid,
                 struct rankfs_error *error)
{
    const int status = command_open_inputs(function, grid, grid->command, error);

    if (status)
        return status;
    const struct project *project = &function->inputs->project;
    struct command_state *state = function->state = malloc(sizeof *state);
    if (!state)
        return fail_memory(error);
    *state = (struct command_state){
        .pool.traits = {function,
                        {function, project->command, NULL},
                        .timeout = grid->timeout ? grid->timeout : DEFAULT_TIMEOUT},
        .pool.lock = PTHREAD_MUTEX_INITIALIZER,
        .pool.stirred = PTHREAD_COND_INITIALIZER,
        .batch_size = 1,
    };
    state->pool.traits.batches =
        !grid->recursive && (grid->batch || is_python_server(grid->command, project->directory));
    function->compute = compute;
    function->settle = pool_settle;
    function->release = pool_free;
    function->description = format_string("command %s", grid->command);
    function->fingerprint = hash_text(hash_text(0, "command text"), grid->command);
    function->warning = missing_from(grid->command, project->directory);
    return 0;
}
