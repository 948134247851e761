#include "lib/table/failures.h"

#include <inttypes.h>
#include <math.h>

#include "lib/function/command/command.h"
#include "lib/table/obtain.h"

#define NO_BLOCK UINT64_MAX

/* After so many with no success, blocks from all over the table show whether any can succeed. */
enum { FAILURES_BEFORE_PROBING = 4 };

/* A recursive entry fails again for each that needs it. That may take half the time, and this more.
 */
#define RECURSIVE_PATIENCE 1.0

void failures_init(struct failures *failures, struct rankfs_table *table, struct span blocks)
{
    *failures = (struct failures){table, blocks, table_generation(table), seconds_now(),
                                  .lock = PTHREAD_MUTEX_INITIALIZER};
}

/* Sets `*failed` to a block if the failure is that block's alone, and not the whole function's. */
static int attempt(struct failures *failures, struct request request, struct span blocks,
                   void *buffer, uint64_t *failed, struct rankfs_error *error)
{
    struct rankfs_table *table = failures->table;
    struct inputs *inputs = table->function.inputs;

    *failed = NO_BLOCK;
    request.failed_block = failed;
    const int status =
        obtain_blocks(table, &request, blocks.first, blocks.end - blocks.first, buffer, error);
    if (status != -EIO || (inputs && inputs_have_changed(inputs)) ||
        table_generation(table) != failures->generation)
        *failed = NO_BLOCK;
    if (!status && !failures->has_succeeded)
        failures->has_succeeded = true;
    return status;
}

static void count_failure(struct failures *failures, uint64_t block, double seconds, bool is_probe,
                          const struct rankfs_error *error)
{
    pthread_mutex_lock(&failures->lock);
    if (failures->count < FAILURES_SHOWN)
        failures->first[failures->count] = *error;
    failures->count++;
    failures->entries += blocking_entries(&failures->table->blocking, block, 1);
    failures->seconds += seconds;
    if (is_probe)
        failures->probes[failures->probe_count++] = block;
    pthread_mutex_unlock(&failures->lock);
}

static bool has_probe_among(struct failures *failures, uint64_t first, size_t count)
{
    bool found = false;

    pthread_mutex_lock(&failures->lock);
    for (size_t i = 0; i < failures->probe_count; i++)
        found |= failures->probes[i] - first < count;
    pthread_mutex_unlock(&failures->lock);
    return found;
}

/* Tries blocks from `from` to the end, the last first, until one succeeds. */
static int probe(struct failures *failures, const struct request *request, uint64_t from,
                 void *buffer, struct rankfs_error *error)
{
    const uint64_t left = failures->blocks.end - from;
    uint64_t failed;

    /* A few more are as quickly tried in their turn. */
    if (left < 4 * FAILURE_PROBES)
        return 0;
    for (size_t i = 0; i < FAILURE_PROBES && !failures->has_succeeded; i++) {
        const double share = fmod(0.5 + 0.618033988749895 * (double)i, 1);
        const uint64_t block = from + (uint64_t)(share * (double)left);
        const int status =
            attempt(failures, *request, (struct span){block, block + 1}, buffer, &failed, error);

        if (status && failed == NO_BLOCK)
            return status;
        if (status)
            count_failure(failures, block, 0, true, error);
    }
    failures->gave_up = !failures->has_succeeded && !failures->table->computed;
    return failures->gave_up ? -EIO : 0;
}

static int go_on_after(struct failures *failures, const struct request *request, uint64_t block,
                       void *buffer, struct rankfs_error *error)
{
    const bool is_recursive = failures->table->function.recursive;

    pthread_mutex_lock(&failures->lock);
    const bool must_probe = !failures->has_succeeded && !failures->has_probed && !is_recursive &&
                            failures->count >= FAILURES_BEFORE_PROBING;
    failures->has_probed |= must_probe;
    if (is_recursive &&
        failures->seconds > RECURSIVE_PATIENCE + (seconds_now() - failures->started) / 2)
        failures->gave_up = true;
    pthread_mutex_unlock(&failures->lock);
    if (failures->gave_up)
        return -EIO;
    return must_probe ? probe(failures, request, block + 1, buffer, error) : 0;
}

int obtain_despite(struct failures *failures, const struct request *request, uint64_t first,
                   size_t count, void *buffer, struct rankfs_error *error)
{
    const struct function *function = &failures->table->function;
    struct rankfs_error cause;
    uint64_t blamed = NO_BLOCK, failed;

    if (count > 1 && !has_probe_among(failures, first, count)) {
        const int status = attempt(failures, *request, (struct span){first, first + count}, buffer,
                                   &blamed, error);

        if (!status || blamed == NO_BLOCK)
            return status;
        cause = *error;
    }
    /* A function that takes many rows at once may not know which of them it failed for. */
    const bool is_sure = function->kind == FUNCTION_COMMAND && !function->recursive &&
                         !command_gets_batches(function);
    for (uint64_t block = first; block < first + count; block++) {
        const double started = seconds_now();
        int status = 0;

        if (has_probe_among(failures, block, 1))
            continue;
        if (block == blamed && is_sure)
            *error = cause;
        else if (!(status = attempt(failures, *request, (struct span){block, block + 1}, buffer,
                                    &failed, error)))
            continue;
        if (status && failed == NO_BLOCK)
            return status;
        count_failure(failures, block, seconds_now() - started, false, error);
        status = go_on_after(failures, request, block, buffer, error);
        if (status)
            return status;
    }
    return 0;
}

int failures_report(struct failures *failures, int status, struct rankfs_error *error)
{
    if (!failures->count || (status && !failures->gave_up))
        return status;
    for (size_t i = 1; i < MIN(failures->count, FAILURES_SHOWN); i++)
        table_notice(failures->table, "%s", failures->first[i].message);
    if (failures->has_succeeded && failures->entries > failures->count)
        table_notice(failures->table, "an entry that fails takes its whole block with it: to store "
                                      "its neighbours, set `block = 1`");
    const char *rest = failures->gave_up ? "the build gave up" : "the rest are stored";
    return fail(error, EIO, "%" PRIu64 " entr%s failed, and %s. The first: %s", failures->entries,
                failures->entries == 1 ? "y" : "ies",
                failures->has_succeeded || failures->table->computed ? rest : "none succeeded",
                failures->first[0].message);
}
