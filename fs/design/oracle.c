#include "fs/design/oracle.h"

#include "lib/base/hash.h"
#include "lib/base/team.h"
#include "lib/base/util.h"

enum { BATCH = 512, QUICK_MEMORY = 1 << 16, MOST_MEMORY = 1 << 22 };

/* Rows are known by 128 bits of hash, which is far smaller than the rows and as sure. */
struct memo_slot {
    uint64_t hash[2];
    size_t answer; /* counted from 1; 0 for an empty slot */
};

int oracle_init(struct oracle *oracle, uint64_t most_calls, struct rankfs_error *error)
{
    const size_t outputs = oracle->function.outputs;
    /* A quick function is cheaper to call again than to find in a table that misses the cache. */
    const uint64_t wanted =
        MIN(oracle->function.quick ? QUICK_MEMORY : most_calls, MOST_MEMORY / outputs);

    for (oracle->capacity = BATCH; oracle->capacity < wanted;)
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

struct fresh {
    struct oracle *oracle;
    double *rows;
    size_t length;
    double *values;
    _Atomic uint64_t nanoseconds;
};

static int compute_share(void *context, uint64_t first, size_t count, void *unused,
                         struct rankfs_error *error)
{
    struct fresh *fresh = context;
    struct function *function = &fresh->oracle->function;
    const struct call call = {count, fresh->rows + first * fresh->length, fresh->length,
                              function->outputs,
                              .values = fresh->values + first * function->outputs};
    const double started = seconds_now();

    (void)unused;
    if (started > fresh->oracle->deadline)
        return fail(error, ECANCELED, "the time is up");
    int status = function_compute(function, &call, error);
    fresh->nanoseconds += (uint64_t)(1e9 * (seconds_now() - started));
    return status;
}

static int compute(struct fresh *fresh, size_t count, struct rankfs_error *error)
{
    struct oracle *oracle = fresh->oracle;
    const struct team team = {oracle->function.fan_out, 0, count, BATCH, .work = compute_share,
                              .context = fresh};

    if (count > oracle->limit - MIN(oracle->calls, oracle->limit))
        return fail(error, ECANCELED, "the calls are used up");
    int status = oracle->function.kind == FUNCTION_BUILTIN
                     ? compute_share(fresh, 0, count, NULL, error)
                     : team_run(&team, error);
    oracle->calls += count;
    oracle->seconds += 1e-9 * (double)fresh->nanoseconds;
    progress_update(&oracle->progress, oracle->calls);
    return status;
}

static int ask_batch(struct oracle *oracle, size_t count, const double *rows, struct fresh fresh,
                     double *values, struct rankfs_error *error)
{
    const size_t outputs = oracle->function.outputs, size = fresh.length * sizeof *rows;
    struct memo_slot *slots[BATCH];
    size_t unknown = 0;

    if (oracle->remembered + count > oracle->capacity) {
        memset(oracle->slots, 0, 2 * oracle->capacity * sizeof *oracle->slots);
        oracle->remembered = 0;
    }
    for (size_t i = 0; i < count; i++)
        if (!(slots[i] = find_slot(oracle, rows + i * fresh.length, fresh.length))->answer) {
            memcpy(fresh.rows + unknown * fresh.length, rows + i * fresh.length, size);
            slots[i]->answer = oracle->remembered + ++unknown;
        }
    fresh.values = oracle->answers + oracle->remembered * outputs;

    int status = unknown ? compute(&fresh, unknown, error) : 0;
    for (size_t i = 0; i < count; i++)
        if (!status)
            memcpy(values + i * outputs, oracle->answers + (slots[i]->answer - 1) * outputs,
                   outputs * sizeof *values);
        else if (slots[i]->answer > oracle->remembered)
            slots[i]->answer = 0;
    oracle->remembered += status ? 0 : unknown;
    return status;
}

int oracle_ask(struct oracle *oracle, size_t count, const double *rows, size_t length,
               double *values, struct rankfs_error *error)
{
    AUTO_FREE double *room = malloc(MIN(count, BATCH) * length * sizeof *room + 1);
    int status = room ? 0 : fail_memory(error);

    for (size_t first = 0; !status && first < count; first += BATCH)
        status = ask_batch(oracle, MIN(BATCH, count - first), rows + first * length,
                           (struct fresh){oracle, room, .length = length},
                           values + first * oracle->function.outputs, error);
    return status;
}
