/* Calls the function on several threads, remembers its answers, and stops when the budget ends. */
#include "lib/design/oracle.h"

#include <math.h>

#include "lib/base/hash.h"
#include "lib/base/team.h"
#include "lib/base/util.h"

enum { BATCH = 512, QUICK_MEMORY = 1 << 16, MOST_MEMORY = 1 << 22 };

#define GRACE_SECONDS 1.0 /* after Ctrl-C, to judge the best grid so far */

/* A slot holds a 128-bit hash in place of its row. That is far smaller, and as sure. */
struct memo_slot {
    uint64_t hash[2];
    size_t answer; /* where it starts in `answers`, counted from 1; 0 for an empty slot */
};

static int ask_as_function(struct function *function, const struct call *call,
                           struct rankfs_error *error)
{
    return oracle_ask(function->state, call, error);
}

int oracle_init(struct oracle *oracle, struct allowance total_budget, size_t outputs,
                struct rankfs_error *error)
{
    /* A quick function is cheaper to call again than to find in a table that misses the cache. */
    const uint64_t wanted =
        MIN(oracle->function.quick ? QUICK_MEMORY : total_budget.calls, MOST_MEMORY / outputs);

    oracle->as_function =
        (struct function){oracle->function.kind, .type = oracle->function.type, .fan_out = 1,
                          .compute = ask_as_function, .state = oracle};
    oracle->total_budget = oracle->step_budget = total_budget;
    oracle->outputs = outputs;
    oracle->capacity = BATCH;
    while (oracle->capacity < wanted)
        oracle->capacity *= 2;
    oracle->slots = calloc(2 * oracle->capacity, sizeof *oracle->slots);
    oracle->answers = calloc(oracle->capacity, outputs * sizeof *oracle->answers);
    return oracle->slots && oracle->answers ? 0 : fail_memory(error);
}

void oracle_close(struct oracle *oracle)
{
    function_close(&oracle->function);
    free(oracle->slots);
    free(oracle->answers);
}

/* The row's slot, or an empty one for it. Rows that differ only in padding share a slot. */
static struct memo_slot *find_slot(struct oracle *oracle, const double *row, size_t length)
{
    while (length > 1 && row[length - 1] == oracle->padding)
        length--;
    const struct memo_slot key = {
        {hash_bytes(1, row, length * sizeof *row), hash_bytes(2, row, length * sizeof *row)}, 0};

    for (size_t at = key.hash[0];; at++) {
        struct memo_slot *slot = &oracle->slots[at & (2 * oracle->capacity - 1)];

        if (!slot->answer)
            *slot = key;
        if (slot->hash[0] == key.hash[0] && slot->hash[1] == key.hash[1])
            return slot;
    }
}

/* Some neighbouring rows of a call, as a call of their own. */
static struct call part_of_call(const struct call *call, size_t first, size_t count)
{
    return (struct call){count, call->rows + first * call->length, call->length, call->outputs,
                         .values = call->values + first * call->outputs};
}

/* Rows that the function has to compute, which the threads share. */
struct job {
    struct oracle *oracle;
    const struct call *call;
    double deadline;
    _Atomic uint64_t done, nanoseconds;
    const struct layout *layout; /* in place of a call, to check its assumptions */
};

static int check_time(const struct oracle *oracle, double deadline, struct rankfs_error *error)
{
    if (oracle_interrupted(oracle) && !oracle->judging)
        return fail(error, ECANCELED, "it was interrupted");
    return seconds_now() > deadline ? fail(error, ECANCELED, "the time is up") : 0;
}

/* Reports progress and heeds Ctrl-C. It runs even in the middle of a long call. */
static void watch(struct oracle *oracle, uint64_t calls)
{
    if (oracle_interrupted(oracle))
        oracle->total_budget.deadline =
            fmin(oracle->total_budget.deadline, seconds_now() + GRACE_SECONDS);
    oracle->report(oracle->context, calls);
}

static void tick(void *context, uint64_t done)
{
    struct oracle *oracle = ((struct job *)context)->oracle;

    watch(oracle, oracle->calls + done);
    if (seconds_now() > oracle->total_budget.deadline)
        oracle->function.aborted = true;
}

static int compute_share(void *context, uint64_t first, size_t count, void *unused,
                         struct rankfs_error *error)
{
    struct job *job = context;
    struct function *function = &job->oracle->function;
    const struct call call = part_of_call(job->call, first, count);
    const double started = seconds_now();
    int status = check_time(job->oracle, job->deadline, error);

    (void)unused;
    if (status)
        return status;
    status = function_compute(function, &call, error);
    if (status == -EINTR)
        return fail(error, ECANCELED, "the time is up");
    job->done += count;
    job->nanoseconds += (uint64_t)(1e9 * (seconds_now() - started));
    return status;
}

int oracle_ask_afresh(struct oracle *oracle, const struct call *call, struct rankfs_error *error)
{
    struct job job = {oracle, call,
                      .deadline =
                          fmin(oracle->step_budget.deadline, oracle->total_budget.deadline)};
    const struct team team = {.threads = oracle_workers(oracle),
                              .end = call->count,
                              .most = BATCH,
                              .work = compute_share,
                              .tick = tick,
                              .context = &job};

    if (oracle->calls + call->count > oracle->step_budget.calls)
        return fail(error, ECANCELED, "the calls are used up");
    /* A quick function is done with a batch before a thread could start. */
    int status = oracle->function.quick ? compute_share(&job, 0, call->count, NULL, error)
                                        : team_run(&team, error);
    oracle->calls += job.done;
    oracle->stopwatch.calls += job.done;
    oracle->stopwatch.seconds += 1e-9 * (double)job.nanoseconds;
    return status;
}

/* Computes the rows that are not remembered, each only once. It gathers them in `room`. */
static int ask_batch(struct oracle *oracle, const struct call *call, double *room,
                     struct rankfs_error *error)
{
    const size_t length = call->length, outputs = call->outputs;
    struct memo_slot *slots[BATCH];

    if (oracle->remembered + call->count > oracle->capacity) {
        memset(oracle->slots, 0, 2 * oracle->capacity * sizeof *oracle->slots);
        oracle->remembered = 0;
    }
    const size_t known = oracle->remembered * oracle->outputs;
    struct call unknown = {0, room, length, outputs, .values = oracle->answers + known};
    for (size_t i = 0; i < call->count; i++) {
        const double *row = call->rows + i * length;

        slots[i] = find_slot(oracle, row, length);
        if (slots[i]->answer)
            continue;
        memcpy(room + unknown.count * length, row, length * sizeof *room);
        slots[i]->answer = 1 + known + unknown.count * outputs;
        unknown.count++;
    }

    const int status = unknown.count ? oracle_ask_afresh(oracle, &unknown, error) : 0;
    if (status) {
        /* The new slots have no answers after all, so empty them again. */
        for (size_t i = 0; i < call->count; i++)
            if (slots[i]->answer > known)
                slots[i]->answer = 0;
        return status;
    }
    for (size_t i = 0; i < call->count; i++)
        memcpy(call->values + i * outputs, oracle->answers + slots[i]->answer - 1,
               outputs * sizeof *call->values);
    oracle->remembered += unknown.count;
    return 0;
}

int oracle_ask(struct oracle *oracle, const struct call *call, struct rankfs_error *error)
{
    if (call->outputs > oracle->outputs)
        return oracle_ask_afresh(oracle, call, error);
    AUTO_FREE double *room = malloc(MIN(call->count, BATCH) * call->length * sizeof *room + 1);
    int status = room ? 0 : fail_memory(error);

    for (size_t first = 0; !status && first < call->count; first += BATCH) {
        const struct call batch = part_of_call(call, first, MIN(BATCH, call->count - first));

        watch(oracle, oracle->calls);
        /* Even remembered answers take time to go through. */
        status =
            check_time(oracle, oracle->judging ? INFINITY : oracle->total_budget.deadline, error);
        if (!status)
            status = ask_batch(oracle, &batch, room, error);
    }
    return status;
}

int oracle_settle(struct oracle *oracle, struct rankfs_error *error)
{
    int status = function_settle(&oracle->function, NULL, error);

    return status == -EINTR ? 0 : status;
}

static int run_assumption_check(void *context, uint64_t first, size_t count, void *unused,
                                struct rankfs_error *error)
{
    const struct job *job = context;

    (void)first, (void)count, (void)unused, (void)error;
    check_assumptions(&job->oracle->function, job->layout, &job->oracle->findings);
    return 0;
}

/* The check runs on a thread of its own, so that this thread can watch the clock and Ctrl-C. */
void oracle_check_assumptions(struct oracle *oracle, const struct layout *layout)
{
    struct job job = {oracle, .layout = layout};
    const struct team team = {.threads = 1,
                              .end = 1,
                              .most = 1,
                              .work = run_assumption_check,
                              .tick = tick,
                              .context = &job};

    if (oracle->calls + ASSUMPTIONS_MOST_CALLS > oracle->step_budget.calls)
        return;
    team_run(&team, NULL);
    oracle->calls += oracle->findings.calls;
}
