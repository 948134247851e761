/* Starting, lending out and retiring the processes of a command. */
#include "lib/function/command/pool.h"

#include "lib/function/command/count.h"

/* A process that has answered this many spans is replaced, so that its list of them stays small. */
enum { MOST_SPANS = 1 << 16 };

#define CROWDED_SECONDS 10 /* after a shortage, until more processes are tried again */

/* The caller holds the lock. */
static void unlist(struct pool *pool, struct worker *worker)
{
    struct worker **link = &pool->workers;

    while (*link != worker)
        link = &(*link)->next;
    *link = worker->next;
    pool->count--;
    pthread_cond_broadcast(&pool->stirred);
    free(worker->given.spans);
    free(worker);
}

void pool_drop(struct pool *pool, struct worker *worker)
{
    process_end(worker->process);
    pthread_mutex_lock(&pool->lock);
    pool->departures++;
    unlist(pool, worker);
    pthread_mutex_unlock(&pool->lock);
}

void pool_withdraw(struct pool *pool, struct worker *worker, const struct rankfs_error *reason)
{
    pthread_mutex_lock(&pool->lock);
    pool->stray = *reason;
    pthread_mutex_unlock(&pool->lock);
    if (worker->given.count)
        worker->recall.withdraw(worker->recall.table, worker->given.spans, worker->given.count,
                                reason->message);
    pool_drop(pool, worker);
}

static int retire(struct pool *pool, struct worker *worker, const atomic_bool *cancel,
                  struct rankfs_error *error)
{
    const int status = count_last(&pool->traits, worker->process, cancel, error);

    usage_commit_outputs(worker->process->usage);
    if (status == -EIO)
        pool_withdraw(pool, worker, error);
    else
        pool_drop(pool, worker);
    return status;
}

/* The caller holds the lock. */
static struct worker *take_idle(struct pool *pool)
{
    struct worker *worker = pool->workers;

    while (worker && worker->busy)
        worker = worker->next;
    if (worker)
        worker->busy = true;
    return worker;
}

static bool has_room(const struct pool *pool)
{
    if (pool->one_count && !pool->traits.proven)
        return !pool->count;
    return !pool->most || pool->count < pool->most ||
           seconds_now() > pool->crowded_at + CROWDED_SECONDS;
}

/* The caller holds the lock. */
static bool note_shortage(struct pool *pool, const struct worker *worker)
{
    const size_t others = pool->count - 1;

    pool->most = MAX(others, 1);
    pool->crowded_at = seconds_now();
    return others || pool->departures != worker->departures;
}

bool pool_note_shortage(struct pool *pool, const struct worker *worker)
{
    pthread_mutex_lock(&pool->lock);
    const bool try_again = note_shortage(pool, worker);
    pthread_mutex_unlock(&pool->lock);
    return try_again;
}

/*
 * Starts a worker, with the lock released meanwhile. It succeeds with no worker if there was a
 * shortage that the other workers may account for.
 */
static int hire(struct pool *pool, struct worker **hired, struct rankfs_error *error)
{
    const struct command_traits *traits = &pool->traits;
    struct worker *worker = malloc(sizeof *worker);

    if (!worker)
        return fail_memory(error);
    *worker = (struct worker){.busy = true, .departures = pool->departures, .next = pool->workers};
    pool->workers = worker;
    pool->count++;
    pthread_mutex_unlock(&pool->lock);
    worker->inputs_version = function_version(traits->function);
    worker->process = process_start(&traits->launch, error);
    pthread_mutex_lock(&pool->lock);
    if (worker->process) {
        *hired = worker;
        return 0;
    }
    const bool try_again = is_shortage(-error->code) && note_shortage(pool, worker);
    unlist(pool, worker);
    return try_again ? 0 : -EIO;
}

static struct worker *take_any(struct pool *pool, const atomic_bool *cancel,
                               struct rankfs_error *error)
{
    struct worker *worker = NULL;
    int status = 0;

    pthread_mutex_lock(&pool->lock);
    while (!status && !worker) {
        worker = take_idle(pool);
        if (!worker && has_room(pool)) {
            status = hire(pool, &worker, error);
        } else if (!worker) {
            wait_briefly(&pool->stirred, &pool->lock, TICK);
            status = function_check_cancel(pool->traits.function, cancel, error);
        }
    }
    pthread_mutex_unlock(&pool->lock);
    return worker;
}

static bool is_worn_out(const struct pool *pool, const struct worker *worker)
{
    const uint64_t version = function_version(pool->traits.function);

    return worker->process->answered &&
           (worker->given.count >= MOST_SPANS || worker->inputs_version != version);
}

struct worker *pool_take(struct pool *pool, const atomic_bool *cancel, struct rankfs_error *error)
{
    struct worker *worker = take_any(pool, cancel, error);

    while (worker && is_worn_out(pool, worker)) {
        if (retire(pool, worker, NULL, error))
            return NULL;
        worker = take_any(pool, cancel, error);
    }
    if (worker && worker->process->answered && count_idle(worker->process, error)) {
        pool_withdraw(pool, worker, error);
        return NULL;
    }
    return worker;
}

int worker_note(struct worker *worker, const struct call *call, struct rankfs_error *error)
{
    struct span_list *given = &worker->given;

    for (size_t i = 0; call->client && i < call->client->block_spans; i++) {
        const struct span span = call->client->blocks[i];
        struct span *last = given->count ? &given->spans[given->count - 1] : NULL;

        worker->recall = call->client->recall;
        if (last && last->first <= span.first && span.first < last->end)
            last->end = MAX(last->end, span.end);
        else if (!span_list_append(given, span))
            return fail_memory(error);
    }
    return 0;
}

static struct worker *find_stray(struct pool *pool, struct rankfs_error *reason)
{
    struct worker *worker = pool->workers;

    while (worker && (worker->busy || !count_idle(worker->process, reason)))
        worker = worker->next;
    return worker;
}

/*
 * The thread that watches idle processes. A stray line shows that stored values may be wrong, so
 * they are withdrawn at once, even if nobody has a question.
 */
static void *watch(void *argument)
{
    struct pool *pool = argument;
    struct rankfs_error reason;

    pthread_mutex_lock(&pool->lock);
    while (!pool->closing) {
        struct worker *worker = find_stray(pool, &reason);
        const double rest = (seconds_now() - pool->last_used) / 8;

        if (!worker) {
            pool->dozing = rest > TICK;
            wait_briefly(&pool->stirred, &pool->lock, MIN(MAX(rest, TICK), 0.9));
            continue;
        }
        worker->busy = true;
        pool->withdrawing = true;
        pthread_mutex_unlock(&pool->lock);
        pool_withdraw(pool, worker, &reason);
        pthread_mutex_lock(&pool->lock);
        pool->withdrawing = false;
        pthread_cond_broadcast(&pool->stirred);
    }
    pthread_mutex_unlock(&pool->lock);
    return NULL;
}

void pool_give_back(struct pool *pool, struct worker *worker)
{
    pthread_mutex_lock(&pool->lock);
    worker->busy = false;
    pool->last_used = seconds_now();
    /* If it cannot start, a stray line is still found when its process is next used. */
    if (!pool->watching)
        pool->watching = start_without_signals(&pool->watcher, NULL, watch, pool) == 0;
    if (pool->dozing || pool->most)
        pthread_cond_broadcast(&pool->stirred);
    pthread_mutex_unlock(&pool->lock);
}

int pool_settle(void *state, const atomic_bool *cancel, struct rankfs_error *error)
{
    struct pool *pool = state;
    struct worker *idle[RANKFS_MAX_WORKERS];
    struct rankfs_error reason;
    size_t count = 0;
    bool interrupted = false;

    pthread_mutex_lock(&pool->lock);
    for (; count < COUNT_OF(idle); count++) {
        idle[count] = take_idle(pool);
        if (!idle[count])
            break;
    }
    pthread_mutex_unlock(&pool->lock);
    /* End every input before waiting for any process, so that they finish together. */
    for (size_t i = 0; i < count; i++)
        if (!count_idle(idle[i]->process, NULL))
            process_end_input(idle[i]->process);
    for (size_t i = 0; i < count; i++)
        interrupted |= retire(pool, idle[i], cancel, &reason) == -EINTR;

    pthread_mutex_lock(&pool->lock);
    while (pool->withdrawing)
        pthread_cond_wait(&pool->stirred, &pool->lock);
    reason = pool->stray;
    if (error)
        pool->stray.code = 0;
    pthread_mutex_unlock(&pool->lock);
    if (reason.code)
        return fail(error, EIO, "%s", reason.message);
    return interrupted ? fail(error, EINTR, "interrupted") : 0;
}

void pool_free(void *state)
{
    struct pool *pool = state;

    if (pool->traits.function->owner == getpid()) {
        pool_settle(pool, NULL, NULL);
        pthread_mutex_lock(&pool->lock);
        pool->closing = true;
        pthread_cond_broadcast(&pool->stirred);
        pthread_mutex_unlock(&pool->lock);
        if (pool->watching)
            pthread_join(pool->watcher, NULL);
    }
    for (struct worker *worker = pool->workers, *next; worker; worker = next) {
        next = worker->next;
        if (worker->process)
            process_forget(worker->process);
        free(worker->given.spans);
        free(worker);
    }
    free(pool);
}
