/*
 * Calling a function: limiting how many calls run at once, and repeating a call during which one of
 * the function's files changed.
 */
#include "lib/function/call.h"

#include <stdarg.h>
#include <stdio.h>

#include "lib/base/error.h"
#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/base/type.h"
#include "lib/base/util.h"
#include "lib/function/sources/python.h"

int function_check_cancel(const struct function *function, const atomic_bool *cancel,
                          struct rankfs_error *error)
{
    return function->aborted || (cancel && *cancel) ? fail(error, EINTR, "interrupted") : 0;
}

static int take_worker(struct function *function, const struct call *call,
                       struct rankfs_error *error)
{
    int status = function_check_cancel(function, call->cancel, error);

    if (status || !function->workers)
        return status;
    if (function->kind == FUNCTION_COMMAND && function->owner != getpid())
        return fail(error, EINVAL, "after fork(), open the table again to use its command");
    pthread_mutex_lock(&function->lock);
    while (function->busy >= function->workers && function->owner == getpid()) {
        status = function_check_cancel(function, call->cancel, error);
        if (status)
            break;
        wait_briefly(&function->freed, &function->lock, 0.05);
    }
    function->busy += !status;
    pthread_mutex_unlock(&function->lock);
    return status;
}

static void free_worker(struct function *function)
{
    if (!function->workers)
        return;
    pthread_mutex_lock(&function->lock);
    function->busy--;
    pthread_cond_signal(&function->freed);
    pthread_mutex_unlock(&function->lock);
}

/* Python would take a quick edit of one digit for no edit, and run its old bytecode. */
static void drop_stale_bytecode(const struct record *record)
{
    for (size_t i = 0; i < record->count; i++)
        python_drop_stale_bytecode(record->files[i].path);
}

/* Fails with EAGAIN if one of the function's files was touched meanwhile. */
static int compute_watched(struct function *function, struct call call, bool is_repeat,
                           struct rankfs_error *error)
{
    struct sources *sources = &function->sources;

    if (function->kind == FUNCTION_COMMAND && (is_repeat || !watch_has_begun(sources->watch))) {
        drop_stale_bytecode(&sources->fingerprinted);
        drop_stale_bytecode(&sources->named);
    }
    int status = watch_begin(sources->watch, &call.sources_version, error);
    if (status)
        return status;
    status = function->compute(function, &call, error);
    /* What a command does to its files as it ends must show in a repeat too. */
    if (is_repeat && function->settle)
        function->settle(function->state, call.cancel, NULL);

    struct rankfs_error doubt;
    const int verdict = watch_end(sources->watch, call.sources_version, !status, &doubt);
    if (!verdict || status == -EINTR)
        return status;
    return fail(error, -verdict, "%s", doubt.message);
}

static int compute_undisturbed(struct function *function, const struct call *call,
                               struct rankfs_error *error)
{
    enum { MOST_REPEATS = 5, PAUSE_US = 30000 }; /* so that one save cannot disturb two calls */
    int status = compute_watched(function, *call, false, error);

    for (int repeats = 0; status == -EAGAIN && repeats < MOST_REPEATS; repeats++) {
        usleep(PAUSE_US);
        status = compute_watched(function, *call, true, error);
    }
    if (status == -EAGAIN && error)
        error->code = -EIO;
    return status == -EAGAIN ? -EIO : status;
}

int function_compute(struct function *function, const struct call *call, struct rankfs_error *error)
{
    if (!function->compute)
        return fail(error, EINVAL, "this grid has no function to call");
    if (call->held)
        return function->compute(function, call, error);

    int status = take_worker(function, call, error);
    if (status)
        return status;
    status = function->sources.watch ? compute_undisturbed(function, call, error)
                                     : function->compute(function, call, error);
    free_worker(function);
    return status;
}

int function_hold(struct function *function, struct call *call, struct rankfs_error *error)
{
    struct watch *watch = function->sources.watch;
    int status = take_worker(function, call, error);

    if (status)
        return status;
    status = watch ? watch_begin(watch, &call->sources_version, error) : 0;
    if (status)
        free_worker(function);
    call->held = !status;
    return status;
}

int function_release(struct function *function, struct call *call, struct rankfs_error *error)
{
    struct watch *watch = function->sources.watch;

    call->held = false;
    free_worker(function);
    return watch ? watch_end(watch, call->sources_version, true, error) : 0;
}

int function_check_sources(struct function *function, const struct call *call,
                           struct rankfs_error *error)
{
    struct watch *watch = function->sources.watch;

    return watch ? watch_check(watch, call->sources_version, error) : 0;
}

int function_settle(struct function *function, const atomic_bool *cancel,
                    struct rankfs_error *error)
{
    struct watch *watch = function->sources.watch;
    uint64_t version;

    if (!function->settle || function->owner != getpid() || !watch || !watch_has_begun(watch))
        return 0;
    /* A process may write its log only as it ends. */
    const bool watching = watch_begin(watch, &version, NULL) == 0;
    const int status = function->settle(function->state, cancel, error);
    if (watching)
        watch_end(watch, version, false, NULL);
    watch_note_ending(watch);
    return status;
}

bool function_has_process(struct function *function, pid_t pid)
{
    return function->has_process && function->has_process(function->state, pid);
}

int function_hand_over(struct function *function, const struct call *call, size_t rows,
                       struct rankfs_error *error)
{
    if (!rows || !call->client || !call->client->take)
        return 0;
    const int status = function_check_sources(function, call, error);
    return status ? status : call->client->take(call->client, rows, error);
}

int function_ask(const struct call *call, struct question *question, struct rankfs_error *error)
{
    if (!call->client || !call->client->ask)
        return fail(error, EIO, "the function asked its own table, which needs `recursive = yes`");
    return call->client->ask(call->client, question, error);
}

int function_encode(const struct function *function, const struct call *call, void *entries,
                    struct rankfs_error *error)
{
    const size_t total = call->count * call->outputs;
    const size_t done = type_encode(function->type, total, call->values, entries);

    if (done == total)
        return 0;
    return function_fail(call, done / call->outputs, error,
                         "the result is %s, which `type = %s` cannot hold",
                         number_text(call->values[done]).text, type_names[function->type]);
}

int function_fail(const struct call *call, size_t row, struct rankfs_error *error,
                  const char *format, ...)
{
    char reason[sizeof error->message], arguments[160 + NUMBER_SIZE];
    size_t used = 0, shown = 0;
    va_list list;

    for (; shown < call->length && used < sizeof arguments - NUMBER_SIZE - 1; shown++) {
        arguments[used++] = ' ';
        used +=
            number_format(arguments + used, call->rows[row * call->length + shown], RANKFS_FLOAT64);
    }
    va_start(list, format);
    vsnprintf(reason, sizeof reason, format, list);
    va_end(list);
    error_set(error, EIO, "at arguments%.*s%s: %s", (int)used, arguments,
              shown < call->length ? " ..." : "", reason);
    return error_at_row(error, -EIO, row);
}
