#include "lib/table/build.h"

#include <fcntl.h>

#include "lib/store/verify.h"
#include "lib/table/obtain.h"

struct build {
    struct rankfs_table *table;
    struct request request;
    const struct chore *chore;
};

struct span shard_blocks(const struct blocking *blocking, uint64_t place, uint64_t shards)
{
    __extension__ const unsigned __int128 blocks = blocking->blocks;

    return (struct span){blocks * place / shards, blocks * (place + 1) / shards};
}

static int build_share(void *context, uint64_t first, size_t count, void *buffer,
                       struct rankfs_error *error)
{
    const struct build *build = context;

    return obtain_blocks(build->table, &build->request, first, count, buffer, error);
}

static void tick(void *context, uint64_t done)
{
    const struct chore *chore = ((const struct build *)context)->chore;

    chore->tick(chore->context, done);
}

static int check_ready(const struct rankfs_table *table, struct span blocks,
                       struct rankfs_error *error)
{
    if (!table->function.compute)
        return fail(error, EINVAL,
                    "there is no function to build with: import or merge the values");
    if (!table->store)
        return fail(error, EINVAL, "there is no store to build: `store` is none, or is read-only");

    uint64_t absent = span_entries(&table->blocking, blocks) -
                      store_count(table->store, blocks.first, blocks.end);
    errno = table->store->unwritable;
    if (absent && table->store->unwritable)
        return fail_errno(error, "store %s cannot be written", table->store_path);
    return store_check_room(table->store, absent, error);
}

int table_build(struct rankfs_table *table, struct span blocks, const struct chore *chore,
                struct rankfs_error *error)
{
    const size_t most = blocks_per_transfer(&table->blocking);
    struct build build = {
        table, {.must_store = true, .one_thread = true, .cancel = chore->cancel}, chore};
    const struct team team = {
        chore->threads && !table->function.recursive ? chore->threads : table->function.fan_out,
        blocks.first,
        blocks.end,
        most,
        most * blocking_stride(&table->blocking),
        build_share,
        chore->tick ? tick : NULL,
        &build,
        chore->cancel};
    const uint64_t withdrawals = table->withdrawals;
    int status = check_ready(table, blocks, error);

    if (status || (status = team_run(&team, error)))
        return status;
    /* Settling also reports strays of long ago, whose entries this build has made good. */
    if (function_settle(&table->function, chore->cancel, error) == -EINTR)
        return -EINTR;
    if ((status = blocks_check(table, withdrawals, error)) || table->store->unwritable)
        return status;
    if (blocks.end - blocks.first == table->blocking.blocks)
        return store_seal(table->store, error);
    if (!(status = store_sync(table->store, error)))
        table_seal(table, chore->cancel);
    return status;
}

int rankfs_build(struct rankfs_table *table, size_t threads, struct rankfs_error *error)
{
    return table_build(table, (struct span){0, table->blocking.blocks},
                       &(struct chore){.threads = threads, .cancel = &table->function.aborted},
                       error);
}

bool table_seal(struct rankfs_table *table, const atomic_bool *cancel)
{
    struct store *store = table->store;
    struct verify_report report;

    if (!store || store_is_sealed(store))
        return store;
    if (store->unwritable || !store_is_full(store))
        return false;
    /* Reading it all again is pointless while the damage found last time is still there. */
    if (table->seal_failed_at == table->computed + 1)
        return false;
    uint64_t computed = table->computed;
    if (function_settle(&table->function, cancel, NULL) == -EINTR ||
        store_verify(store, &(struct chore){.cancel = cancel}, &report, NULL))
        return false;
    if (report.good < table->shape.entries) {
        table->seal_failed_at = computed + 1;
        return false;
    }
    return store_seal(store, NULL) == 0;
}
