#include "lib/function/call.h"

#include <stdarg.h>
#include <stdio.h>

#include "lib/base/error.h"
#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/base/type.h"
#include "lib/base/util.h"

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
    while (function->busy >= function->workers && function->owner == getpid() &&
           !(status = function_check_cancel(function, call->cancel, error)))
        wait_briefly(&function->freed, &function->lock, 0.05);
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

int function_compute(struct function *function, const struct call *call, struct rankfs_error *error)
{
    if (!function->compute)
        return fail(error, EINVAL, "this grid has no function to call");

    uint64_t ticket;
    int status = take_worker(function, call, error);

    if (status)
        return status;
    if (!(status = sources_begin(&function->sources, &ticket, error)))
        status = sources_end(&function->sources, ticket, function->compute(function, call, error),
                             error);
    free_worker(function);
    return status;
}

struct settling {
    struct function *function;
    const atomic_bool *cancel;
    struct rankfs_error *error;
    int status;
};

static void settle(void *context)
{
    struct settling *settling = context;
    struct function *function = settling->function;

    settling->status = function->settle(function->state, settling->cancel, settling->error);
}

int function_settle(struct function *function, const atomic_bool *cancel,
                    struct rankfs_error *error)
{
    struct settling settling = {function, cancel, error, 0};

    if (function->settle && function->owner == getpid())
        sources_finish(&function->sources, settle, &settling);
    return settling.status;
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
    const int status = sources_check(&function->sources, error);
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
