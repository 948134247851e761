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

int function_check_cancel(const struct function *function, const atomic_bool *cancel,
                          struct rankfs_error *error)
{
    return function->aborted || (cancel && *cancel) ? fail(error, EINTR, "interrupted") : 0;
}

static void do_nothing(void *unused)
{
    (void)unused;
}

int function_probe(struct function *function)
{
    struct inputs *inputs = function->inputs;
    struct usage *usage = NULL;

    if (!inputs || !inputs->is_recorded)
        return 0;
    if (!function->probed && usage_create(&usage, inputs, &function->aborted, NULL) == 0)
        function->probed = usage_watch(usage, do_nothing, NULL) == 0;
    usage_free(usage);
    return inputs->refusal;
}

/* Processes that cannot be watched may be sharing a scratch file. */
static size_t most_at_once(const struct function *function)
{
    return function->kind == FUNCTION_COMMAND && function->inputs->refusal ? 1 : function->workers;
}

static int take_worker(struct function *function, const struct call *call,
                       struct rankfs_error *error)
{
    int status = function_check_cancel(function, call->cancel, error);

    if (status || !function->workers)
        return status;
    if (function->kind == FUNCTION_COMMAND && function->owner != getpid())
        return fail(error, EINVAL, "after fork(), open the table again to use its command");
    function_probe(function);
    pthread_mutex_lock(&function->lock);
    while (function->busy >= most_at_once(function) && function->owner == getpid()) {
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

static void tell_of_scratch(struct function *function)
{
    struct scratch *scratch = &function->inputs->scratch;

    if (!scratch->is_shared || !function->notice ||
        atomic_exchange(&function->told_of_scratch, true))
        return;
    AUTO_FREE char *message = format_string(
        "two processes of the command would use the scratch file %s, so they run one at a time. "
        "To run them together, give each a file of its own, or use `run` in place of `command`",
        scratch->shared);
    if (message)
        function->notice(function->table, message);
}

static int end_call(struct function *function, const struct call *call, struct rankfs_error *error)
{
    const int status = usage_commit(function->usage, error);
    const int verdict = inputs_end(function->inputs, call->inputs_version, status ? NULL : error);

    tell_of_scratch(function);
    return status ? status : verdict;
}

/* Fails with EAGAIN if one of the function's inputs was touched meanwhile. */
static int compute_watched(struct function *function, struct call call, struct rankfs_error *error)
{
    struct rankfs_error doubt;
    int status = inputs_begin(function->inputs, &call.inputs_version, error);

    if (status)
        return status;
    status = function->compute(function, &call, error);
    const int verdict = end_call(function, &call, &doubt);
    if (!verdict || status == -EINTR)
        return status;
    return fail(error, -verdict, "%s", doubt.message);
}

static int compute_undisturbed(struct function *function, const struct call *call,
                               struct rankfs_error *error)
{
    enum { MOST_REPEATS = 5, PAUSE_US = 30000 }; /* so that one save cannot disturb two calls */
    int status = compute_watched(function, *call, error);

    for (int repeats = 0; status == -EAGAIN && repeats < MOST_REPEATS; repeats++) {
        usleep(PAUSE_US);
        status = compute_watched(function, *call, error);
    }
    if (status == -EAGAIN && error)
        error->code = -EIO;
    return status == -EAGAIN ? -EIO : status;
}

int function_compute(struct function *function, const struct call *call, struct rankfs_error *error)
{
    if (!function->compute)
        return fail(error, EINVAL, "this grid has no function to call");

    int status = take_worker(function, call, error);
    if (status)
        return status;
    status = function->inputs ? compute_undisturbed(function, call, error)
                              : function->compute(function, call, error);
    free_worker(function);
    return status;
}

int function_hold(struct function *function, struct call *call, struct rankfs_error *error)
{
    int status = take_worker(function, call, error);

    if (status)
        return status;
    status = function->inputs ? inputs_begin(function->inputs, &call->inputs_version, error) : 0;
    if (status)
        free_worker(function);
    call->held = !status;
    return status;
}

int function_release(struct function *function, struct call *call, struct rankfs_error *error)
{
    call->held = false;
    free_worker(function);
    return function->inputs ? end_call(function, call, error) : 0;
}

int function_check_inputs(struct function *function, const struct call *call,
                          struct rankfs_error *error)
{
    const int status = usage_commit(function->usage, error);

    if (status || !function->inputs)
        return status;
    return inputs_check(function->inputs, call->inputs_version, error);
}

int function_settle(struct function *function, const atomic_bool *cancel,
                    struct rankfs_error *error)
{
    if (!function->settle || function->owner != getpid())
        return 0;
    return function->settle(function->state, cancel, error);
}

bool function_has_thread(struct function *function, pid_t thread)
{
    if (!function->sessions)
        return usage_is_in_mount(function->usage, thread);
    const pid_t id = getsid(thread);
    bool has = false;

    pthread_mutex_lock(&function->lock);
    for (const struct session *session = function->sessions; session; session = session->next)
        has |= session->id == id;
    pthread_mutex_unlock(&function->lock);
    return has;
}

int function_hand_over(struct function *function, const struct call *call, size_t rows,
                       struct rankfs_error *error)
{
    if (!rows || !call->client || !call->client->take)
        return 0;
    const int status = function_check_inputs(function, call, error);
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
