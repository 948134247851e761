#include "lib/function/command/command.h"

#include <string.h>

#include "lib/base/file.h"
#include "lib/base/number.h"
#include "lib/function/command/count.h"
#include "lib/function/command/missing.h"
#include "lib/function/command/pool.h"

#define DEFAULT_TIMEOUT 60
#define QUICK_ROW 25e-6 /* seconds; below this, a read for each line is much of the cost */

enum {
    ROOM_PER_OUTPUT = 400, /* printf("%f", 1e308) */
    LEAST_ROOM = 16 << 10,
    MOST_IN_A_BATCH = 512,
    ROWS_BEFORE_BULK = 2000,
};

/* One call, on its way through the rows. */
struct progress {
    struct pool *pool;
    const struct call *call;
    struct worker *worker; /* or NULL */
    size_t done;           /* rows */
    size_t doubted;        /* those before this were in a batch that went wrong, and go singly */
    bool withdrawn;        /* some of its own answers, so it can only fail */
};

static bool wants_batches(const struct progress *progress)
{
    const struct command_traits *traits = &progress->pool->traits;

    return traits->batch > 1 && traits->blocks && !traits->singly && !traits->wide &&
           !traits->function->recursive && progress->worker &&
           progress->worker->process->answered && progress->done >= progress->doubted &&
           progress->call->count - progress->done > 1;
}

static int find_worker(struct progress *progress, struct rankfs_error *error)
{
    const size_t room = (progress->call->outputs + 10) * ROOM_PER_OUTPUT;

    if (progress->worker && progress->worker->process->wide == progress->pool->traits.wide)
        return 0;
    if (progress->worker)
        pool_give_back(progress->pool, progress->worker);
    if (!(progress->worker = pool_take(progress->pool, MAX(room, LEAST_ROOM), error)))
        return error->code;
    return worker_note(progress->worker, progress->call, error);
}

static int prepare(struct progress *progress, struct exchange *exchange, struct rankfs_error *error)
{
    struct command_traits *traits = &progress->pool->traits;
    int status = find_worker(progress, error);
    const bool batches = wants_batches(progress), in_turn = traits->in_turn && !traits->singly;
    const size_t most = MIN(traits->batch, progress->call->count - progress->done);

    if (status || (status = exchange_init(exchange, traits, progress->call, progress->done,
                                          batches && in_turn ? most : 1, error)))
        return status;
    exchange->storing = !progress->withdrawn;
    exchange->probe = batches && !in_turn;
    exchange->bulk =
        exchange->count > 1 && traits->quick_rows > ROWS_BEFORE_BULK && !traits->no_bulk;
    if (exchange->size <= TERMINAL_ROOM)
        return 0;
    traits->wide = true;
    return find_worker(progress, error);
}

static enum verdict ask(struct progress *progress, struct exchange *exchange)
{
    struct command_traits *traits = &progress->pool->traits;
    struct process *process = progress->worker->process;
    const bool on_trial = !traits->proven && !process->answered, warm = process->answered;
    enum verdict verdict = exchange_run(exchange, process);

    if (verdict == VERDICT_ANSWERED && on_trial && (exchange->sound || exchange->copied))
        verdict = count_first(exchange);
    if (verdict == VERDICT_ANSWERED && warm)
        pace_shared(&traits->batch, exchange->count, exchange->seconds, MOST_IN_A_BATCH);
    if (verdict == VERDICT_ANSWERED && process->per_row < QUICK_ROW)
        traits->quick_rows += exchange->count;
    if (verdict == VERDICT_STRAY ||
        (verdict == VERDICT_UNSURE && exchange->handed > exchange->first))
        return VERDICT_STRAY;
    if (verdict != VERDICT_STOPPED && exchange->sound < exchange->sure) {
        exchange->error = exchange->flaw;
        return VERDICT_FAILED;
    }
    return verdict == VERDICT_ANSWERED && (on_trial || process->child.ended) ? VERDICT_LEFT
                                                                             : verdict;
}

static int explain(const struct progress *progress, const struct exchange *exchange,
                   struct rankfs_error *error)
{
    char complaints[240];

    process_complaints(progress->worker->process, complaints, sizeof complaints);
    return function_fail(progress->call, progress->done, error, "%s%s%s", exchange->error.message,
                         *complaints ? "; its standard error: " : "", complaints);
}

static int conclude(struct progress *progress, const struct exchange *exchange,
                    enum verdict verdict, struct rankfs_error *error)
{
    const bool doubt =
        exchange->count > 1 && (verdict == VERDICT_UNSURE || verdict == VERDICT_STRAY);
    int status = 0;

    if (verdict != VERDICT_STRAY)
        progress->done += exchange_done(exchange);
    if (verdict == VERDICT_ANSWERED)
        return 0;
    if (verdict == VERDICT_STOPPED)
        status = (*error = exchange->error).code;
    else if (verdict != VERDICT_LEFT)
        status = explain(progress, exchange, error);
    if (doubt && exchange->bulk)
        progress->pool->traits.no_bulk = true;
    if (doubt && (verdict == VERDICT_STRAY || !exchange->bulk))
        progress->doubted = exchange->first + exchange->count;
    if (verdict == VERDICT_STRAY) {
        progress->withdrawn = true;
        pool_withdraw(progress->pool, progress->worker, error);
    } else {
        pool_drop(progress->pool, progress->worker);
    }
    progress->worker = NULL;
    return doubt ? 0 : status;
}

/* `error` keeps the reason for a doubt, in case asking singly finds no better one. */
static int step(struct progress *progress, struct rankfs_error *error)
{
    struct exchange exchange = {0};
    struct rankfs_error cause;
    int status = prepare(progress, &exchange, &cause);

    if (status)
        status = function_fail(progress->call, progress->done, error, "%s", cause.message);
    else
        status = conclude(progress, &exchange, ask(progress, &exchange), error);
    exchange_free(&exchange);
    return status;
}

static int compute(struct function *function, const struct call *call, struct rankfs_error *error)
{
    struct progress progress = {function->state, .call = call};
    struct command_traits *traits = &progress.pool->traits;
    struct rankfs_error reason;
    double kept_at = seconds_now();
    int status = 0;

    while (!status && progress.done < (progress.withdrawn ? progress.doubted : call->count)) {
        if (!(status = function_check_cancel(function, call->cancel, &reason)))
            status = step(&progress, &reason);
        /* The next row may take a day. */
        if (!status && !progress.withdrawn && progress.done < call->count &&
            seconds_now() > kept_at + TICK) {
            status = function_hand_over(function, call, progress.done, &reason);
            kept_at = seconds_now();
        }
    }
    if (progress.worker)
        pool_give_back(progress.pool, progress.worker);
    if (!status && progress.doubted)
        traits->singly = true; /* it is batches that it cannot take */
    if (!status && !progress.withdrawn)
        return 0;
    if (!progress.withdrawn)
        function_hand_over(function, call, progress.done, &(struct rankfs_error){0});
    if (error)
        *error = reason;
    return reason.code;
}

int command_open(struct function *function, const struct rankfs_grid *grid,
                 struct rankfs_error *error)
{
    struct pool *pool = function->state = malloc(sizeof *pool);

    if (!pool)
        return fail_memory(error);
    *pool = (struct pool){
        .traits = {function, strdup(grid->command), path_resolve(grid->directory, "."),
                   grid->timeout ? grid->timeout : DEFAULT_TIMEOUT, .batch = 1},
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .stirred = PTHREAD_COND_INITIALIZER,
    };
    function->kind = FUNCTION_COMMAND;
    function->compute = compute;
    function->settle = pool_settle;
    function->has_process = pool_has_process;
    function->release = pool_free;
    function->description = format_string("command %s", grid->command);
    if (!pool->traits.command || !pool->traits.directory)
        return fail_errno(error, "cannot find the command's directory");

    int status = sources_add_command(&function->sources, grid->command, pool->traits.directory,
                                     &function->fingerprint, error);
    for (size_t i = 0; !status && i < function->sources.count; i++)
        status = file_check_trust(function->sources.files[i].path, error);
    if (!status)
        function->warning = missing_from(grid->command, pool->traits.directory,
                                         !sources_path(&function->sources, 0));
    return status;
}
