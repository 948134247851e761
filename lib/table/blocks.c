#include "lib/table/blocks.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

static void mark_checked(struct rankfs_table *table, const struct store *store, uint64_t block)
{
    if (table->checked && store == table_home(table) && !block_is_checked(table, block)) {
        uint64_t bit = UINT64_C(1) << block % 64;

        if (!(atomic_fetch_or(&table->checked[block / 64], bit) & bit))
            table->checked_count++;
    }
}

bool blocks_read(struct rankfs_table *table, uint64_t first, size_t count, char *buffer,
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

int blocks_write(struct rankfs_table *table, const struct request *request, uint64_t first,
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
    if (!request->keeps_result || table->function.recursive)
        spill(table, first, count, buffer);
    return 0;
}

/* Returns how many entries were there. */
static uint64_t erase(struct rankfs_table *table, struct store *store, struct span blocks)
{
    const uint64_t entries = store ? store_count(store, blocks.first, blocks.end) : 0;
    const bool mapped = table->checked && store == table_home(table);

    if (!entries)
        return 0;
    for (uint64_t at = blocks.first, end;
         mapped && store_next_span(store, &at, &end) && at < blocks.end;)
        for (; at < MIN(end, blocks.end); at++)
            if (block_is_checked(table, at)) {
                table->checked_count--;
                table->checked[at / 64] &= ~(UINT64_C(1) << at % 64);
            }
    store_erase(store, blocks.first, blocks.end - blocks.first);
    return entries;
}

static uint64_t erase_everywhere(struct rankfs_table *table, struct span blocks)
{
    return erase(table, table->store, blocks) + erase(table, table->spill, blocks);
}

static bool overlaps(const struct pending *pending, struct span blocks)
{
    for (size_t i = 0; i < pending->count; i++)
        if (pending->blocks[i].first < blocks.end && blocks.first < pending->blocks[i].end)
            return true;
    return false;
}

void blocks_withdraw(void *context, const struct span *blocks, size_t count, const char *reason)
{
    struct rankfs_table *table = context;
    struct span onward = {UINT64_MAX, table->blocking.blocks};
    uint64_t entries = 0;

    /* Any later entry of a recursive table may have been made from these. */
    if (table->function.recursive) {
        for (size_t i = 0; i < count; i++)
            onward.first = MIN(onward.first, blocks[i].first);
        blocks = &onward;
        count = 1;
        table->filled = 0;
    }
    pthread_mutex_lock(&table->lock);
    snprintf(table->withdrawn, sizeof table->withdrawn, "%s", reason);
    for (size_t i = 0; i < count; i++) {
        for (struct pending *pending = table->pending; pending; pending = pending->next)
            pending->withdrawn |= overlaps(pending, blocks[i]);
        entries += erase_everywhere(table, blocks[i]);
    }
    table->withdrawals += entries > 0;
    pthread_mutex_unlock(&table->lock);
    if (entries)
        table_notice(table, "%" PRIu64 " entr%s withdrawn, and any read already may be wrong: %s",
                     entries, entries == 1 ? "y is" : "ies are", reason);
}

void blocks_expect(struct rankfs_table *table, struct pending *pending)
{
    pthread_mutex_lock(&table->lock);
    pending->next = table->pending;
    table->pending = pending;
    pthread_mutex_unlock(&table->lock);
}

int blocks_confirm(struct rankfs_table *table, struct pending *pending, struct rankfs_error *error)
{
    struct pending **link = &table->pending;

    pthread_mutex_lock(&table->lock);
    while (*link != pending)
        link = &(*link)->next;
    *link = pending->next;
    for (size_t i = 0; pending->withdrawn && i < pending->count; i++)
        erase_everywhere(table, pending->blocks[i]);
    const int status = pending->withdrawn ? fail(error, EIO, "%s", table->withdrawn) : 0;
    pthread_mutex_unlock(&table->lock);
    return status;
}

int blocks_check(struct rankfs_table *table, uint64_t withdrawals, struct rankfs_error *error)
{
    if (table->withdrawals == withdrawals)
        return 0;
    pthread_mutex_lock(&table->lock);
    error_set(error, EIO, "%s", table->withdrawn);
    pthread_mutex_unlock(&table->lock);
    return -EIO;
}
