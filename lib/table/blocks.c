#include "lib/table/blocks.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "lib/table/compute.h"

static void mark_checked(struct rankfs_table *table, const struct store *store, uint64_t block)
{
    if (table->checked && store == table_home(table) && !block_is_checked(table, block)) {
        uint64_t bit = UINT64_C(1) << block % 64;

        if (!(atomic_fetch_or(&table->checked[block / 64], bit) & bit))
            table->checked_count++;
    }
}

/* Returns whether all of them are good, in the store or else, `with_spill`, in memory. */
static bool read_blocks(struct rankfs_table *table, uint64_t first, size_t count, char *buffer,
                        uint8_t *states, bool with_spill)
{
    const struct store *home = table_home(table);
    bool all_good = true;

    if (home && store_read_quickly(home, first, count, buffer))
        memset(states, BLOCK_GOOD, count);
    else if (home)
        store_read(home, first, count, buffer, states);
    else
        memset(states, BLOCK_ABSENT, count);
    for (size_t i = 0; i < count; i++) {
        uint8_t spilled = BLOCK_ABSENT;

        if (states[i] == BLOCK_GOOD)
            mark_checked(table, home, first + i);
        else if (with_spill && home != table->spill && table->spilled)
            store_read(table->spill, first + i, 1, buffer + i * blocking_stride(&table->blocking),
                       &spilled);
        if (spilled == BLOCK_GOOD)
            states[i] = BLOCK_GOOD;
        all_good &= states[i] == BLOCK_GOOD;
    }
    return all_good;
}

static bool write_blocks(struct rankfs_table *table, const struct store *store, uint64_t first,
                         size_t count, const void *buffer)
{
    if (store_write(store, first, count, buffer))
        return false;
    for (size_t i = 0; i < count; i++)
        mark_checked(table, store, first + i);
    return true;
}

static void spill(struct rankfs_table *table, uint64_t first, size_t count, const void *buffer)
{
    uint64_t bytes = blocking_bytes(&table->blocking, first, count);

    if (table->spilled + bytes <= table->spill_limit &&
        write_blocks(table, table->spill, first, count, buffer))
        table->spilled += bytes;
    else if (table->function.kind != FUNCTION_BUILTIN && !atomic_exchange(&table->spill_full, true))
        table_notice(table, "no more values can be kept in memory, so some will be computed again");
}

static int keep(struct rankfs_table *table, const struct request *request, uint64_t first,
                size_t count, const void *buffer, struct rankfs_error *error)
{
    struct rankfs_error cause;

    if (table->store && write_blocks(table, table->store, first, count, buffer))
        return 0;
    if (table->store) {
        int status = fail_errno(&cause, "store %s cannot be written", table->store_path);

        if (request->must_store)
            return fail(error, -status, "%s", cause.message);
        if (!atomic_exchange(&table->write_failed, true))
            table_notice(table, "%s. New values are kept in memory only", cause.message);
    }
    if (!request->keeps_result)
        spill(table, first, count, buffer);
    return 0;
}

struct ranks_text {
    char text[64];
};

static struct ranks_text ranks_of(const struct rankfs_table *table, uint64_t first, size_t count)
{
    uint64_t rank = first * table->blocking.block;
    struct ranks_text ranks;

    snprintf(ranks.text, sizeof ranks.text, "ranks %" PRIu64 " to %" PRIu64, rank,
             rank + blocking_entries(&table->blocking, first, count) - 1);
    return ranks;
}

static int compute_and_keep(struct rankfs_table *table, const struct request *request,
                            uint64_t first, size_t count, void *buffer, const uint8_t *states,
                            struct rankfs_error *error)
{
    const size_t entries = blocking_entries(&table->blocking, first, count);
    const double started = seconds_now();

    if (table->store && memchr(states, BLOCK_DAMAGED, count)) {
        store_unseal(table->store);
        table_notice(table, "store %s has damage in %s, which are being computed again",
                     table->store_path, ranks_of(table, first, count).text);
    }
    int status =
        table_compute(table, request, first * table->blocking.block, entries, buffer, error);
    if (status)
        return status;
    table->computed += entries;
    /* A command's every block is stored at once: its next entry may take a day. */
    if (table->function.kind != FUNCTION_COMMAND)
        table->run = pace(count, seconds_now() - started, STORE_MAX_RUN);
    return keep(table, request, first, count, buffer, error);
}

int blocks_claim(struct rankfs_table *table, const struct request *request, struct claim *claim,
                 struct rankfs_error *error)
{
    for (int tries = 0; !claims_try(&table->claims, claim, 50e-6 * (1 << MIN(tries, 8))); tries++)
        if (function_check_cancel(&table->function, request->cancel, error))
            return -EINTR;
    return 0;
}

/* Whoever had the claim before us may have done the work, so the store is read again under it. */
static int obtain(struct rankfs_table *table, const struct request *request, uint64_t first,
                  size_t count, char *buffer, struct rankfs_error *error)
{
    struct claim claim = {first, count, NULL};
    uint8_t states[STORE_MAX_RUN];
    int status = blocks_claim(table, request, &claim, error);

    if (status)
        return status;
    read_blocks(table, first, count, buffer, states, true);
    for (size_t i = 0, end; !status && i < count; i = end) {
        char *run = buffer + i * blocking_stride(&table->blocking);

        end = blocks_run_end(states, i, count);
        if (states[i] != BLOCK_GOOD)
            status = compute_and_keep(table, request, first + i, end - i, run, states + i, error);
        else if (request->must_store && table->spilled) /* they may be in memory alone */
            status = keep(table, request, first + i, end - i, run, error);
    }
    claims_release(&table->claims, &claim);
    return status;
}

struct load {
    struct rankfs_table *table;
    const struct request *request;
    uint64_t first;
    char *buffer;
    const uint8_t *states;
};

static int obtain_missing(void *context, uint64_t start, size_t count, void *unused,
                          struct rankfs_error *error)
{
    const struct load *load = context;
    struct rankfs_table *table = load->table;
    int status = 0;

    (void)unused;
    for (size_t i = start, end; !status && i < start + count; i = end) {
        const size_t run = table->run;

        end = blocks_run_end(load->states, i, MIN(start + count, i + run));
        if (load->states[i] != BLOCK_GOOD)
            status = obtain(table, load->request, load->first + i, end - i,
                            load->buffer + i * blocking_stride(&table->blocking), error);
    }
    return status;
}

static int refuse(struct rankfs_table *table, uint64_t block, enum block_state state,
                  struct rankfs_error *error)
{
    const struct ranks_text ranks = ranks_of(table, block, 1);

    if (state == BLOCK_DAMAGED && !table->function.compute) {
        store_unseal(table->store);
        return fail(error, EIO,
                    "store %s has damage in %s, and no function to compute them with: import or "
                    "merge them again",
                    table->store_path, ranks.text);
    }
    if (table->function.kind == FUNCTION_NONE)
        return fail(error, table->flags & RANKFS_NO_COMPUTE ? ENODATA : EIO,
                    "store %s %s %s, and there is no function: import or merge them%s",
                    table->store_path, table->store ? "lacks" : "does not exist, to hold",
                    ranks.text, table->store ? "" : ", then open it again");
    return fail(error, ENODATA, "%s are not stored yet", ranks.text);
}

size_t blocks_threads(const struct rankfs_table *table, const struct request *request)
{
    /* Other kinds run in this process, which has not asked us for threads. */
    if (table->function.kind != FUNCTION_COMMAND || request->one_thread)
        return 1;
    return table->function.fan_out;
}

int blocks_load(struct rankfs_table *table, const struct request *request, uint64_t first,
                size_t count, void *buffer, struct rankfs_error *error)
{
    uint8_t states[STORE_MAX_RUN];
    struct load load = {table, request, first, buffer, states};

    if (!count || read_blocks(table, first, count, buffer, states, !request->must_store))
        return 0;
    if (request->stored_only || !table->function.compute) {
        size_t bad = states[0] == BLOCK_GOOD ? blocks_run_end(states, 0, count) : 0;

        return refuse(table, first + bad, states[bad], error);
    }
    const struct team team = {blocks_threads(table, request),
                              0,
                              count,
                              STORE_MAX_RUN,
                              .work = obtain_missing,
                              .context = &load};
    return team.threads > 1 && count > 1 ? team_run(&team, error)
                                         : obtain_missing(&load, 0, count, NULL, error);
}
