#include "lib/table/build.h"

#include "lib/store/verify.h"
#include "lib/table/failures.h"
#include "lib/table/fits.h"
#include "lib/table/inputs/recorded.h"
#include "lib/table/obtain.h"
#include "lib/table/recursion/recursion.h"

enum { RECURSIVE_SHARE_ENTRIES = 8192 };

struct build {
    struct rankfs_table *table;
    struct request request;
    const struct chore *chore;
    struct span blocks;
    bool descending;
    struct failures *failures; /* NULL to stop at the first */
};

struct span shard_blocks(const struct blocking *blocking, uint64_t place, uint64_t shards)
{
    __extension__ const unsigned __int128 blocks = blocking->blocks;

    return (struct span){blocks * place / shards, blocks * (place + 1) / shards};
}

/*
 * The most blocks that a thread takes at once. In a recursive table its first entry may need all of
 * another thread's share, which it then holds as unfinished work. So those shares are small.
 */
static size_t largest_share(const struct rankfs_table *table)
{
    const size_t most = blocks_per_transfer(&table->blocking);

    if (!table->workspace)
        return most;
    return MIN(most, divide_up(RECURSIVE_SHARE_ENTRIES, table->blocking.block));
}

static int build_share(void *context, uint64_t first, size_t count, void *buffer,
                       struct rankfs_error *error)
{
    const struct build *build = context;

    if (build->descending)
        first = build->blocks.end - (first - build->blocks.first) - count;
    if (build->failures)
        return obtain_despite(build->failures, &build->request, first, count, buffer, error);
    return obtain_blocks(build->table, &build->request, first, count, buffer, error);
}

static void tick(void *context, uint64_t done)
{
    const struct chore *chore = ((const struct build *)context)->chore;

    chore->tick(chore->context, done);
}

static int check_ready(struct rankfs_table *table, struct span blocks, struct rankfs_error *error)
{
    if (!table->function.compute)
        return fail(error, EINVAL,
                    "there is no function to build with: import or merge the values");
    if (!table->store)
        return fail(error, EINVAL, "there is no store to build: `store` is none, or is read-only");

    if (table->store->pack)
        return fail(error, EROFS, "%s is a pack, which cannot be written: merge it into a store",
                    table->store_path);

    uint64_t absent = span_entries(&table->blocking, blocks) -
                      store_count(table->store, blocks.first, blocks.end);
    if (absent && function_probe(&table->function))
        return check_watched(table, error);
    errno = table->store->unwritable;
    if (absent && table->store->unwritable)
        return fail_errno(error, "store %s cannot be written", table->store_path);
    return store_check_room(table->store, absent, error);
}

/*
 * A recursive function is quickest if the entries that it asks for are built first. So if it proves
 * to ask for higher ranks, the build starts again from the last block and works down.
 */
static int build_once(struct build *build, uint64_t generation, struct rankfs_error *error)
{
    struct rankfs_table *table = build->table;
    const struct chore *chore = build->chore;
    const struct team team = {
        .threads = chore->threads ? chore->threads : table->function.fan_out,
        .first = build->blocks.first,
        .end = build->blocks.end,
        .most = largest_share(table),
        .buffer_size = largest_share(table) * blocking_stride(&table->blocking),
        .work = build_share,
        .tick = chore->tick ? tick : NULL,
        .context = build,
        .cancel = chore->cancel,
    };
    int status;

    do {
        build->descending = recursion_asks_upward(table);
        build->request.may_turn = !build->descending;
        if (build->failures)
            failures_init(build->failures, table, build->blocks);
        status = team_run(&team, error);
    } while (status == -ERESTART && build->request.may_turn && recursion_asks_upward(table));
    if (status)
        return status;
    /* Ignore old errors about extra output: this build has computed those entries again. */
    if (function_settle(&table->function, chore->cancel, error) == -EINTR)
        return -EINTR;
    return blocks_check_withdrawn(table, generation, error);
}

static int run_build(struct build *build, struct rankfs_error *error)
{
    struct reading reading = reading_begin(build->table);
    int status;

    build->request.threads = build->chore->threads;
    build->request.one_thread = true;
    do
        status = build_once(build, reading.generation, error);
    while (reading_is_stale(build->table, &reading, &status, error));
    return status;
}

int table_build(struct rankfs_table *table, struct span blocks, const struct chore *chore,
                enum on_failure on_failure, struct rankfs_error *error)
{
    struct failures failures = {0};
    struct build build = {table,
                          {.must_store = true, .cancel = chore->cancel},
                          chore,
                          blocks,
                          .failures = on_failure == FAILURE_IS_COUNTED ? &failures : NULL};
    int status = check_ready(table, blocks, error);

    if (status)
        return status;
    status = run_build(&build, error);
    if (failures.count && !table->store->unwritable)
        store_sync(table->store, NULL);
    status = failures_report(&failures, status, error);
    if (status || table->store->unwritable)
        return status;
    if (blocks.end - blocks.first == table->blocking.blocks) {
        status = store_seal(table->store, error);
        return status ? status
                      : fits_check_all(table, &(struct request){.cancel = chore->cancel}, error);
    }
    status = store_sync(table->store, error);
    if (!status)
        table_seal(table, chore->cancel);
    return status;
}

int rankfs_build(struct rankfs_table *table, size_t threads, struct rankfs_error *error)
{
    return table_build(table, (struct span){0, table->blocking.blocks},
                       &(struct chore){.threads = threads, .cancel = &table->function.aborted},
                       FAILURE_IS_COUNTED, error);
}

bool table_seal(struct rankfs_table *table, const atomic_bool *cancel)
{
    struct store *store = table->store;
    struct verify_report report;

    if (!store || store_is_sealed(store))
        return store;
    if (store->unwritable || table->has_lost_store || !store_is_full(store))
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

int table_load_all(struct rankfs_table *table, const struct chore *chore,
                   struct rankfs_error *error)
{
    struct build build = {table, .chore = chore, .blocks = {0, table->blocking.blocks}};

    if (table->image.kind != IMAGE_PRELOADED && table->function.compute &&
        table_bytes(table) > table->spill_limit)
        return fail(error, ENOMEM, "the table, %.3g GB, is too large to keep with no `store`",
                    (double)table_bytes(table) / 1e9);
    return run_build(&build, error);
}

int table_preload(struct rankfs_table *table, struct rankfs_error *error)
{
    if (table_bytes(table) > memory_size() / 10 * 9)
        return fail(error, ENOMEM,
                    "the table, %.3g GB, is too large to preload in the %.3g GB of RAM that this "
                    "process may use",
                    (double)table_bytes(table) / 1e9, (double)memory_size() / 1e9);
    if (!image_allocate(&table->image, IMAGE_PRELOADED, &table->blocking))
        return fail_errno(error, "cannot preload the table");

    const int status = table_load_all(table, &(struct chore){0}, error);
    if (!status && table->computed)
        table_seal(table, NULL);
    return status;
}
