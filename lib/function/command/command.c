#include "lib/function/command/command.h"

#include <math.h>
#include <pthread.h>
#include <string.h>

#include "lib/base/error.h"
#include "lib/base/file.h"
#include "lib/base/number.h"
#include "lib/base/team.h"
#include "lib/base/type.h"
#include "lib/base/util.h"
#include "lib/function/command/process.h"

#define DEFAULT_TIMEOUT 60
#define GRACE 0.25 /* seconds for a process to finish after its input has ended */

/* More processes than cores, so that a few hung ones do not hold up every other entry. */
enum { LEAST_WORKERS = 4, ROOM_PER_OUTPUT = 400 /* printf("%f", 1e308) */ };

struct pool {
    char *command;
    char *directory;
    double timeout;
    pid_t owner;
    pthread_mutex_t lock;
    pthread_cond_t freed;
    size_t busy;
    size_t idle_count;
    struct process *idle[RANKFS_MAX_WORKERS];
};

/* Takes a place in the pool. `*process` is NULL if there is no process in it yet. */
static int acquire(struct function *function, const struct call *call, struct process **process,
                   struct rankfs_error *error)
{
    struct pool *pool = function->state;
    int status = 0;

    if (pool->owner != getpid())
        return fail(error, EINVAL, "after fork(), open the table again to use its command");
    pthread_mutex_lock(&pool->lock);
    while (!(status = function_check_cancel(function, call->cancel, error)) &&
           pool->busy >= function->workers)
        wait_briefly(&pool->freed, &pool->lock, 0.05);
    if (!status) {
        pool->busy++;
        *process = pool->idle_count ? pool->idle[--pool->idle_count] : NULL;
    }
    pthread_mutex_unlock(&pool->lock);
    return status;
}

static void give_back(struct pool *pool, struct process *process)
{
    pthread_mutex_lock(&pool->lock);
    pool->busy--;
    if (process)
        pool->idle[pool->idle_count++] = process;
    pthread_cond_signal(&pool->freed);
    pthread_mutex_unlock(&pool->lock);
}

/* Whether a whole number may have been rounded to be printed, as awk does with 2.14748e+09. */
static bool lost_digits(const char *text, const char *end, double value)
{
    const char *point = memchr(text, '.', end - text);
    size_t decimals = point ? strspn(point + 1, "0123456789") : 0;

    return strcspn(text, "eE") < (size_t)(end - text) &&
           fabs(value) >= pow(10, decimals < 3 ? 6 : (double)decimals + 1);
}

static int parse_answer(const struct function *function, const struct call *call,
                        const char *answer, double *values, struct rankfs_error *error)
{
    static const char blanks[] = " \t\r";
    size_t count = 0;

    for (const char *at = answer; *(at += strspn(at, blanks)); count++) {
        const char *end = at + strcspn(at, blanks);
        double value;

        if (number_parse(at, end, &value) != end)
            return fail(error, EIO, "the command printed `%.60s`, which is not %s", answer,
                        call->outputs == 1 ? "a number" : "numbers with spaces between");
        if (type_is_integer(function->type) && lost_digits(at, end, value))
            return fail(error, EIO,
                        "the command printed `%.60s`, which may have lost digits: print "
                        "whole numbers in full",
                        answer);
        if (count < call->outputs)
            values[count] = value;
        at = end;
    }
    if (count != call->outputs)
        return fail(error, EIO, "the command printed %zu numbers (`%.60s`), and `outputs` is %zu",
                    count, answer, call->outputs);
    return 0;
}

static int ensure_running(struct function *function, struct process **process,
                          struct rankfs_error *error)
{
    const struct pool *pool = function->state;

    if (*process && !process_exited(*process))
        return 0;
    if (*process)
        process_end(*process, 0);
    *process = NULL;
    int status = sources_check(&function->sources, error);
    if (status)
        return status;
    return (*process = process_start(pool->command, pool->directory, error)) ? 0 : -EIO;
}

static int compute_row(struct function *function, const struct call *call, size_t row,
                       struct process **process, struct exchange exchange,
                       struct rankfs_error *error)
{
    char question[RANKFS_MAX_DEPTH * NUMBER_SIZE];
    struct rankfs_error cause;

    for (size_t i = 0; i < call->length; i++) {
        exchange.question_size += number_format(question + exchange.question_size,
                                                call->rows[row * call->length + i], RANKFS_FLOAT64);
        question[exchange.question_size++] = i + 1 < call->length ? ' ' : '\n';
    }
    exchange.question = question;
    if (ensure_running(function, process, &cause))
        return function_fail(call, row, error, "%s", cause.message);

    int status = process_ask(*process, &exchange, &cause);
    if (!status)
        status = parse_answer(function, call, exchange.answer, call->values + row * call->outputs,
                              &cause);
    if (!status)
        return 0;

    const char *errors = process_errors(*process);
    status = status == -EINTR ? fail(error, EINTR, "interrupted")
                              : function_fail(call, row, error, "%s%s%s", cause.message,
                                              *errors ? "; its standard error: " : "", errors);
    process_end(*process, 0);
    *process = NULL;
    return status;
}

static int compute(struct function *function, const struct call *call, struct rankfs_error *error)
{
    struct pool *pool = function->state;
    const size_t room = (call->outputs + 10) * ROOM_PER_OUTPUT;
    AUTO_FREE char *answer = malloc(room);
    const struct exchange exchange = {NULL, 0, answer, room, pool->timeout, &function->aborted};
    struct process *process;
    int status = answer ? acquire(function, call, &process, error) : fail_memory(error);

    if (status)
        return status;
    for (size_t row = 0; !status && row < call->count; row++)
        if (!(status = function_check_cancel(function, call->cancel, error)))
            status = compute_row(function, call, row, &process, exchange, error);
    give_back(pool, process);
    return status;
}

static void release(void *state)
{
    struct pool *pool = state;
    const bool ours = pool->owner == getpid();
    const double deadline = seconds_now() + GRACE;

    for (size_t i = 0; ours && i < pool->idle_count; i++)
        process_dismiss(pool->idle[i]);
    for (size_t i = 0; i < pool->idle_count; i++)
        if (ours)
            process_end(pool->idle[i], deadline);
        else
            process_forget(pool->idle[i]);
    pthread_mutex_destroy(&pool->lock);
    pthread_cond_destroy(&pool->freed);
    free(pool->command);
    free(pool->directory);
    free(pool);
}

int command_open(struct function *function, const struct rankfs_grid *grid,
                 struct rankfs_error *error)
{
    struct pool *pool = function->state = malloc(sizeof *pool);

    if (!pool)
        return fail_memory(error);
    *pool = (struct pool){
        .command = strdup(grid->command),
        .directory = path_resolve(grid->directory, "."),
        .timeout = grid->timeout ? grid->timeout : DEFAULT_TIMEOUT,
        .owner = getpid(),
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .freed = PTHREAD_COND_INITIALIZER,
    };
    function->kind = FUNCTION_COMMAND;
    function->compute = compute;
    function->release = release;
    function->description = format_string("command %s", grid->command);
    if (!grid->workers)
        function->workers = MAX(function->workers, LEAST_WORKERS);
    if (!pool->command || !pool->directory)
        return fail_errno(error, "cannot find the command's directory");

    int status = sources_add_command(&function->sources, grid->command, pool->directory,
                                     &function->fingerprint, error);
    for (size_t i = 0; !status && i < function->sources.count; i++)
        status = file_check_trust(function->sources.files[i].path, error);
    return status;
}
