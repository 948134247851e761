#include "lib/table/obtain.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "lib/table/compute.h"
#include "lib/table/key_text.h"
#include "lib/table/recursion/recursion.h"

enum { MOST_CLAIMS = 64 }; /* held by one thread */

static char *buffer_at(const struct load *load, size_t place)
{
    return load->buffer + place * blocking_stride(&load->table->blocking);
}

/* The end of the neighbouring blocks from `place` on whose states are all good, or all not. */
static size_t stretch_end(const struct load *load, size_t place, size_t most)
{
    size_t end = place + 1;

    while (end < most && load->blocks[end] == load->blocks[end - 1] + 1 &&
           (load->states[end] == BLOCK_GOOD) == (load->states[place] == BLOCK_GOOD))
        end++;
    return end;
}

struct ranks_text {
    char text[64 + sizeof(struct key_text)];
};

static struct ranks_text ranks_of(const struct rankfs_table *table, uint64_t first, size_t count)
{
    const uint64_t rank = first * table->blocking.block;
    const size_t entries = blocking_entries(&table->blocking, first, count);
    struct ranks_text ranks;

    if (entries == 1)
        snprintf(ranks.text, sizeof ranks.text, "rank %" PRIu64 " (arguments %s)", rank,
                 key_text(table, rank).text);
    else
        snprintf(ranks.text, sizeof ranks.text, "ranks %" PRIu64 " to %" PRIu64, rank,
                 rank + entries - 1);
    return ranks;
}

/* Computes what is on order, if anything, and empties the order. */
static int do_work(struct load *load, struct order *order, struct rankfs_error *error)
{
    if (!order->count)
        return 0;
    int status = function_check_cancel(&load->table->function, load->request->cancel, error);
    if (!status)
        status = table_compute(load, order, error);
    order->count = 0;
    return status;
}

static int add_work(struct load *load, struct order *order, size_t place, size_t count,
                    struct rankfs_error *error)
{
    struct rankfs_table *table = load->table;

    if (table->store && memchr(load->states + place, BLOCK_DAMAGED, count)) {
        store_unseal(table->store);
        table_notice(table, "store %s has damage in %s. What was there is being computed again",
                     table->store_path, ranks_of(table, load->blocks[place], count).text);
    }
    order->stretches[order->count++] = (struct span){place, place + count};
    return order->count == MOST_STRETCHES ? do_work(load, order, error) : 0;
}

/* Whoever had the claim before us may have done the work, so the store is read again under it. */
static int add_claimed(struct load *load, struct order *order, size_t place, size_t count,
                       struct rankfs_error *error)
{
    struct rankfs_table *table = load->table;
    const uint64_t generation = table->image.generation;
    int status = 0;

    blocks_read(table, load->blocks[place], count, buffer_at(load, place), load->states + place,
                FROM_ANYWHERE);
    const bool may_be_unstored = table->spilled || table->image.kind == IMAGE_PRELOADED;

    for (size_t i = place, end; !status && i < place + count; i = end) {
        end = stretch_end(load, i, place + count);
        if (load->states[i] != BLOCK_GOOD)
            status = add_work(load, order, i, end - i, error);
        else if (load->request->must_store && may_be_unstored)
            status = blocks_write(table, load->request, generation, load->blocks[i], end - i,
                                  buffer_at(load, i), error);
    }
    return status;
}

int obtain_claim(struct rankfs_table *table, const struct request *request, struct claim *claim,
                 struct rankfs_error *error)
{
    for (int tries = 0; !claims_try(&table->claims, claim, claims_patience(tries)); tries++)
        if (function_check_cancel(&table->function, request->cancel, error))
            return -EINTR;
    return 0;
}

/*
 * Waits for a block that another thread or process has claimed. Returns 1 once the claim is ours,
 * or 0 if the block was stored meanwhile. That happens when the other has finished this block, but
 * is still computing a later one under the same claim.
 */
static int await_block(const struct load *load, size_t place, struct claim *claim,
                       struct rankfs_error *error)
{
    struct rankfs_table *table = load->table;

    *claim = (struct claim){load->blocks[place], .count = 1};
    for (int tries = 0; !claims_try(&table->claims, claim, claims_patience(tries)); tries++) {
        if (function_check_cancel(&table->function, load->request->cancel, error))
            return -EINTR;
        if (blocks_read(table, claim->first, 1, buffer_at(load, place), load->states + place,
                        blocks_source(load->request)))
            return 0;
    }
    return 1;
}

/*
 * Obtains as many blocks as go in one write, and moves `*place` past them. To avoid deadlock, it
 * waits for someone else's claim only while it holds none itself.
 */
static int obtain(struct load *load, size_t *place, size_t end, struct rankfs_error *error)
{
    struct rankfs_table *table = load->table;
    struct claim claims[MOST_CLAIMS];
    struct order order = {0};
    size_t held = 0, left = table->blocks_per_write;
    int status = 0;

    while (!status && left && held < MOST_CLAIMS && *place < end) {
        const size_t i = *place, next = stretch_end(load, i, MIN(end, i + left));
        struct claim *claim = &claims[held];

        if (load->states[i] == BLOCK_GOOD) {
            *place = next;
            continue;
        }
        *claim = (struct claim){load->blocks[i], .count = next - i};
        if (!claims_try(&table->claims, claim, 0)) {
            if (held)
                break;
            status = await_block(load, i, claim, error);
            if (status <= 0)
                break;
            left = 1;
        }
        held++;
        left -= claim->count;
        *place += claim->count;
        status = add_claimed(load, &order, i, claim->count, error);
    }
    if (!status)
        status = do_work(load, &order, error);
    while (held)
        claims_release(&table->claims, &claims[--held]);
    return status;
}

static int obtain_missing(void *context, uint64_t start, size_t count, void *unused,
                          struct rankfs_error *error)
{
    int status = 0;

    (void)unused;
    for (size_t place = start; !status && place < start + count;)
        status = obtain(context, &place, start + count, error);
    return status;
}

static int refuse(struct rankfs_table *table, uint64_t block, enum block_state state,
                  struct rankfs_error *error)
{
    const struct ranks_text ranks = ranks_of(table, block, 1);

    if (table->store && table->store->pack && !table->function.compute) {
        if (state == BLOCK_DAMAGED)
            return fail(error, EIO, "pack %s has damage in %s: %s. Get another copy",
                        table->store_path, ranks.text, table->store->pack->trouble);
        return fail(error, table->flags & RANKFS_NO_COMPUTE ? ENODATA : EIO,
                    "pack %s lacks %s: it is partial, made from a table that was not full",
                    table->store_path, ranks.text);
    }
    if (state == BLOCK_DAMAGED && !table->function.compute) {
        store_unseal(table->store);
        return fail(error, EIO,
                    "store %s has damage in %s, and no function to mend it with: import or "
                    "merge the values again",
                    table->store_path, ranks.text);
    }
    if (table->function.kind == FUNCTION_NONE)
        return fail(error, table->flags & RANKFS_NO_COMPUTE ? ENODATA : EIO,
                    "store %s %s %s, and there is no function: import or merge the values%s",
                    table->store_path, table->store ? "lacks" : "does not exist, to hold",
                    ranks.text, table->store ? "" : ", then open it again");
    return fail(error, ENODATA, "nothing is stored yet for %s", ranks.text);
}

size_t obtain_threads(const struct rankfs_table *table, const struct request *request)
{
    /* Only commands run in parallel unasked. Other functions would need threads in the caller. */
    if (table->function.kind != FUNCTION_COMMAND || table->function.recursive ||
        request->one_thread)
        return 1;
    return table->function.fan_out;
}

static int obtain_recursive(struct load *load, size_t count, struct rankfs_error *error)
{
    for (size_t i = 0, end; i < count; i = end) {
        const uint64_t first = load->blocks[i];

        end = stretch_end(load, i, count);
        if (load->states[i] == BLOCK_GOOD)
            continue;
        load->failed = i;
        const int status =
            recursion_obtain(load->table, load->request, first, end - i, buffer_at(load, i), error);
        if (status == -EIO && load->request->failed_block)
            *load->request->failed_block = first;
        if (status)
            return status;
    }
    return 0;
}

static int obtain_all(struct load *load, size_t count, size_t threads, struct rankfs_error *error)
{
    const struct team team = {threads,        0, count, STORE_MAX_BLOCKS, .work = obtain_missing,
                              .context = load};

    if (load->table->function.recursive)
        return obtain_recursive(load, count, error);
    return threads > 1 && count > 1 ? team_run(&team, error)
                                    : obtain_missing(load, 0, count, NULL, error);
}

int obtain_blocks(struct rankfs_table *table, const struct request *request, uint64_t first,
                  size_t count, void *buffer, struct rankfs_error *error)
{
    uint8_t states[STORE_MAX_BLOCKS];
    uint64_t blocks[STORE_MAX_BLOCKS];
    struct load load = {table, request, blocks, buffer, .states = states};

    if (!count || blocks_read(table, first, count, buffer, states, blocks_source(request)))
        return 0;
    if (request->stored_only || !table->function.compute) {
        size_t bad = states[0] == BLOCK_GOOD ? alike_until(states, 0, count) : 0;

        return refuse(table, first + bad, states[bad], error);
    }
    for (size_t i = 0; i < count; i++)
        blocks[i] = first + i;
    return obtain_all(&load, count, obtain_threads(table, request), error);
}

int obtain_scattered(struct rankfs_table *table, const struct request *request,
                     const uint64_t *blocks, size_t count, void *buffer, size_t *failed,
                     struct rankfs_error *error)
{
    uint8_t states[STORE_MAX_BLOCKS];
    struct load load = {table, request, blocks, buffer, .states = states};

    memset(states, BLOCK_ABSENT, count);
    const int status = obtain_all(&load, count, 1, error);
    *failed = load.failed;
    return status;
}
