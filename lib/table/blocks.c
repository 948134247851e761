#include "lib/table/blocks.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "lib/store/mapped.h"
#include "lib/table/inputs/recorded.h"
#include "lib/table/known_error.h"

enum {
    BUILTIN_SPILL_LIMIT = 16 << 20,
    MOST_REPEATS = 8, /* of one request, while entries keep being withdrawn */
};

static struct store *open_spill(struct rankfs_table *table)
{
    struct store *made = table->spill ? NULL : store_open_memory(&table->description), *none = NULL;

    if (made && !atomic_compare_exchange_strong(&table->spill, &none, made))
        store_close(made);
    return table->spill;
}

int blocks_open(struct rankfs_table *table, struct rankfs_error *error)
{
    const bool maps_nothing = table->flags & RANKFS_RECHECK;

    if (table->store)
        table->description.block = table->store->blocking.block;
    table->blocking = blocking_of(&table->description, table->description.block);
    if (table->store)
        store_start_reading(table->store, !maps_nothing);
    table_generation(table);
    if (!table->function.compute)
        return 0;
    /* A built-in gives the same bits again, so a daemon need not hoard them. */
    table->spill_limit = table->function.kind == FUNCTION_BUILTIN && maps_nothing
                             ? BUILTIN_SPILL_LIMIT
                             : memory_size() / 4;
    /* Beside a store it is made on first use, since a mount may have thousands of tables. */
    if (!table->store && !open_spill(table))
        return fail_errno(error, "cannot make a store in memory");
    if (is_hosted(table) && table->blocking.block == 1 && !maps_nothing)
        table->mapped = mapped_open(table_home(table));
    return 0;
}

void blocks_close(struct rankfs_table *table)
{
    mapped_close(table->mapped);
    image_free(&table->image);
    store_close(table->spill);
    store_close(table->store);
}

/* A mapped image shows the home store, so it cannot take a block that is held elsewhere. */
static void offer(struct rankfs_table *table, bool is_at_home, uint64_t generation, uint64_t first,
                  size_t count, const char *bytes)
{
    if (is_at_home || table->image.kind != IMAGE_MAPPED)
        image_offer(&table->image, generation, first, count, bytes);
}

/* A preloaded image is the only holder of the blocks that could not go to a store. */
static bool read_preloaded(const struct image *image, uint64_t block, char *bytes)
{
    if (image->kind != IMAGE_PRELOADED || !image_has(image, block))
        return false;
    memmove(bytes, image->values + block * blocking_stride(&image->blocking),
            blocking_bytes(&image->blocking, block, 1));
    return true;
}

bool blocks_read(struct rankfs_table *table, uint64_t first, size_t count, char *buffer,
                 uint8_t *states, enum block_source source)
{
    const uint64_t generation = table->image.generation;
    const struct store *home = table_home(table);
    const bool try_image = source != FROM_DISK && !table->distrusted;
    const bool try_spill = source != FROM_DISK && table->store && table->spilled;
    const bool for_image = table->image.kind != IMAGE_UNPACKED || source != IN_PASSING;
    bool all_good = true;

    if (!home || table->distrusted)
        memset(states, BLOCK_ABSENT, count);
    else if (store_read_quickly(home, generation, first, count, buffer))
        memset(states, BLOCK_GOOD, count);
    else
        store_read(home, first, count, buffer, states);
    if (table->inputs_file >= 0 && memchr(states, BLOCK_GOOD, count) &&
        !recorded_inputs_hold(table))
        memset(states, BLOCK_ABSENT, count);

    for (size_t i = 0, end; i < count; i = end) {
        char *bytes = buffer + i * blocking_stride(&table->blocking);
        const bool is_at_home = states[i] == BLOCK_GOOD;
        uint8_t in_spill = BLOCK_ABSENT;

        end = is_at_home ? alike_until(states, i, count) : i + 1;
        if (!is_at_home && try_spill)
            store_read(table->spill, first + i, 1, bytes, &in_spill);
        if (in_spill == BLOCK_GOOD)
            states[i] = BLOCK_GOOD;
        if (states[i] == BLOCK_GOOD && for_image)
            offer(table, is_at_home, generation, first + i, end - i, bytes);
        if (states[i] != BLOCK_GOOD && try_image && read_preloaded(&table->image, first + i, bytes))
            states[i] = BLOCK_GOOD;
        all_good &= states[i] == BLOCK_GOOD;
    }
    return all_good;
}

/* Returns whether the blocks could be kept. */
static bool spill(struct rankfs_table *table, uint64_t first, size_t count, const void *buffer)
{
    const uint64_t bytes = blocking_bytes(&table->blocking, first, count);

    if (table->spilled + bytes <= table->spill_limit && open_spill(table) &&
        store_write(table->spill, first, count, buffer) == 0) {
        atomic_compare_exchange_strong(&table->spilled_under, &(uint64_t){0},
                                       1 + store_generation(table->store));
        table->spilled += bytes;
        return true;
    }
    if (table->function.kind != FUNCTION_BUILTIN && !atomic_exchange(&table->spill_full, true))
        table_notice(table, "no more values can be kept in memory, so some will be computed again");
    return false;
}

static int write_to_store(struct rankfs_table *table, uint64_t first, size_t count,
                          const void *buffer, struct rankfs_error *error)
{
    const int status = recorded_inputs_save(table, error);

    if (!status && store_write(table->store, first, count, buffer))
        return fail_errno(error, "store %s cannot be written", table->store_path);
    return status;
}

int blocks_check_withdrawn(struct rankfs_table *table, uint64_t generation,
                           struct rankfs_error *error)
{
    pthread_mutex_lock(&table->lock);
    const bool withdrawn = table->distrusted || table->withdrawn_at > generation;
    const int status = withdrawn ? fail(error, EIO, "%s", table->withdrawn_because) : 0;
    pthread_mutex_unlock(&table->lock);
    return status;
}

static int refuse_stale(struct rankfs_table *table, uint64_t generation, struct rankfs_error *error)
{
    if (blocks_check_withdrawn(table, generation, error))
        return -EIO;
    return fail(error, EIO, "another process keeps withdrawing entries from store %s",
                table->store_path);
}

int blocks_write(struct rankfs_table *table, const struct request *request, uint64_t generation,
                 uint64_t first, size_t count, const void *buffer, struct rankfs_error *error)
{
    struct rankfs_error cause;

    if (table->distrusted || table_generation(table) != generation)
        return refuse_stale(table, generation, error);
    const int status = table->store ? write_to_store(table, first, count, buffer, &cause) : 0;
    bool is_at_home = table->store && !status;

    if (status && request->must_store)
        return fail(error, -status, "%s", cause.message);
    if (status && status != -EBUSY && !atomic_exchange(&table->write_failed, true))
        table_notice(table, "%s. New values are kept in memory only", cause.message);
    /* A preloaded image will hold the blocks, so they need no other place in memory. */
    if (!is_at_home && table->image.kind != IMAGE_PRELOADED)
        is_at_home = spill(table, first, count, buffer) && !table->store;

    /* A withdrawal that began during the write may have missed these blocks, so erase them here. */
    if (table_generation(table) != generation) {
        blocks_withdraw(table, &(struct span){first, first + count}, 1, NULL);
        return refuse_stale(table, generation, error);
    }
    offer(table, is_at_home, generation, first, count, buffer);
    return 0;
}

int blocks_add(struct rankfs_table *table, const struct request *request, uint64_t generation,
               uint64_t first, size_t count, const char *buffer, const uint8_t *offered, char *held,
               uint8_t *states, struct rankfs_error *error)
{
    uint8_t is_new[STORE_MAX_BLOCKS];
    int status = 0;

    blocks_read(table, first, count, held, states, blocks_source(request));
    for (size_t i = 0; i < count; i++)
        is_new[i] = offered[i] == BLOCK_GOOD && states[i] != BLOCK_GOOD;
    for (size_t i = 0, end; !status && i < count; i = end) {
        end = alike_until(is_new, i, count);
        if (is_new[i])
            status = blocks_write(table, request, generation, first + i, end - i,
                                  buffer + i * blocking_stride(&table->blocking), error);
    }
    return status;
}

bool blocks_write_mapped(struct rankfs_table *table, uint64_t generation, uint64_t first,
                         size_t count, const char *entries, const uint8_t *present)
{
    if (!table->mapped || table->distrusted || table_generation(table) != generation ||
        (table->store && (table->store->unwritable || recorded_inputs_save(table, NULL))))
        return false;
    bool all_written = true;
    for (size_t i = 0; all_written && i < count; i++)
        if (present[i])
            all_written =
                mapped_put(table->mapped, first + i, entries + i * table->blocking.entry_size);
    if (table_generation(table) == generation)
        return all_written;
    blocks_withdraw(table, &(struct span){first, first + count}, 1, NULL);
    return false;
}

void blocks_save_spill(struct rankfs_table *table)
{
    const uint64_t generation = table_generation(table);
    const size_t stride = blocking_stride(&table->blocking);

    /* After a withdrawal, what is in memory may rest on entries that were wrong. */
    if (!table->spilled || !table->store || table->store->unwritable ||
        table->spilled_under != 1 + store_generation(table->store))
        return;
    AUTO_FREE char *bytes = malloc(2 * stride);
    int status = bytes ? 0 : -ENOMEM;

    for (struct span span = {0}; !status && store_next_span(table->spill, &span);)
        for (uint64_t block = span.first; !status && block < span.end; block++) {
            struct claim claim = {.first = block, .count = 1};
            uint8_t in_memory, on_disk;

            store_read(table->spill, block, 1, bytes, &in_memory);
            /* A block that another process has in hand is left. */
            if (in_memory != BLOCK_GOOD || !claims_try(&table->claims, &claim, 0))
                continue;
            status = blocks_add(table, &(struct request){.must_store = true}, generation, block, 1,
                                bytes, &in_memory, bytes + stride, &on_disk, NULL);
            claims_release(&table->claims, &claim);
        }
}

/* Adds the entries that were there to `*entries`. Sets errno and returns -1 on failure. */
static int erase(struct store *store, const struct span *blocks, size_t count, uint64_t *entries)
{
    for (size_t i = 0; store && i < count; i++) {
        const uint64_t stored = store_count(store, blocks[i].first, blocks[i].end);

        *entries += stored;
        if (stored && store_erase(store, blocks[i]))
            return -1;
    }
    return 0;
}

/*
 * The generation advances before the checksums are cleared, to stop writers, and again afterwards,
 * for readers that verified a block in between.
 */
static int erase_everywhere(struct rankfs_table *table, const struct span *blocks, size_t count,
                            uint64_t *entries, struct rankfs_error *error)
{
    struct store *store = table->store && !table->store->unwritable ? table->store : NULL;
    int status = 0;

    table->own_withdrawals++;
    if (store)
        store_advance_generation(store);
    if (erase(table->spill, blocks, count, entries) || erase(store, blocks, count, entries) ||
        (store && (store_advance_generation(store) || store_sync(store, NULL))))
        status = fail_errno(error,
                            "store %s may hold wrong values, so remove it. They could not be "
                            "withdrawn",
                            table->store_path);
    table->own_withdrawals++;
    return status;
}

/* A NULL `reason` means that the caller is undoing its own write, so no notice is given. */
void blocks_withdraw(void *context, const struct span *blocks, size_t count, const char *reason)
{
    struct rankfs_table *table = context;
    struct rankfs_error failure;
    uint64_t entries = 0;

    pthread_mutex_lock(&table->lock);
    const int status = erase_everywhere(table, blocks, count, &entries, &failure);
    if (method_is_smooth(table->layout.method) && table->store && !table->store->unwritable)
        store_forget_calls(table->store);
    if (method_is_smooth(table->layout.method))
        known_errors_free(table);
    if (!table->distrusted && (status || reason)) {
        snprintf(table->withdrawn_because, sizeof table->withdrawn_because, "%s",
                 status ? failure.message : reason);
        table->withdrawn_at = table_generation(table);
        table->distrusted = status != 0;
    }
    pthread_mutex_unlock(&table->lock);

    if (status)
        table_notice(table, "%s", failure.message);
    else if (entries && reason)
        table_notice(table, "%" PRIu64 " entr%s withdrawn, and any read already may be wrong: %s",
                     entries, entries == 1 ? "y is" : "ies are", reason);
}

bool reading_restart(struct rankfs_table *table, struct reading *reading, int *status,
                     struct rankfs_error *error)
{
    /* Do not retry if our own function caused the withdrawal: that would hide its fault. */
    const bool failed_by_itself =
        *status == -EINTR || (*status && blocks_check_withdrawn(table, reading->generation, NULL));

    if (failed_by_itself)
        return false;
    if (++reading->repeats > MOST_REPEATS) {
        *status = refuse_stale(table, reading->generation, error);
        return false;
    }
    reading->generation = table_generation(table);
    return true;
}

void table_notice_writes(struct rankfs_table *table, bool ours)
{
    struct stat status;

    if (table->image.kind != IMAGE_MAPPED || !table->store || fstat(table->store->values, &status))
        return;
    if (!ours && memcmp(&table->changed, &status.st_ctim, sizeof table->changed) != 0)
        image_forget(&table->image, table->image.generation);
    table->changed = status.st_ctim;
}
