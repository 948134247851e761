/*
 * The library's calls for a host that runs the function by itself, as Python's decorator does. It
 * reads what is stored, puts what it has computed, and may take entries back.
 */
#include "lib/base/machine.h"
#include "lib/table/blocks.h"

_Static_assert(RANKFS_MAX_TRANSFER <= STORE_MAX_BLOCKS, "a transfer is one read or write");

const char *rankfs_note(const struct rankfs_table *table)
{
    return table->note;
}

const char *rankfs_store_path(const struct rankfs_table *table)
{
    return table->store_path;
}

uint64_t rankfs_stored(const struct rankfs_table *table)
{
    const struct store *home = table_home(table);

    return home ? store_total(home) : 0;
}

size_t rankfs_circle_in_hand(const struct rankfs_table *table, size_t *sweeps, double *change)
{
    *sweeps = table->circle.sweeps;
    *change = table->circle.change;
    return table->circle.size;
}

size_t rankfs_cores(void)
{
    return core_count();
}

uint64_t rankfs_generation(struct rankfs_table *table)
{
    return table_generation(table);
}

int rankfs_rank_wide(const struct rankfs_table *table, const uint32_t *key, size_t depth,
                     uint64_t *rank, struct rankfs_error *error)
{
    const struct index *index = &table->layout.index;

    if (depth != index->depth)
        return fail(error, EINVAL, "a key has %zu columns, not %zu", index->depth, depth);
    const int status = index_check(index, key, depth, error);
    if (!status)
        *rank = index_rank(index, key);
    return status;
}

int rankfs_unrank_wide(const struct rankfs_table *table, uint64_t rank, uint32_t *key, size_t depth,
                       struct rankfs_error *error)
{
    const struct index *index = &table->layout.index;

    if (depth != index->depth)
        return fail(error, EINVAL, "a key has %zu columns, not %zu", index->depth, depth);
    const int status = table_check_ranks(table, rank, 1, error);
    if (!status)
        index_unrank(index, rank, key);
    return status;
}

int rankfs_forget(struct rankfs_table *table, uint64_t first, uint64_t count,
                  struct rankfs_error *error)
{
    const int status = table_check_ranks(table, first, count, error);

    if (status || !count)
        return status;
    if (table->store && table->store->unwritable)
        return fail(error, table->store->unwritable, "%s %s cannot be written",
                    store_noun(table->store), table->store_path);
    const struct span blocks =
        blocks_covering(&table->blocking, (struct span){first, first + count});
    blocks_withdraw(table, &blocks, 1, NULL);
    return blocks_check_withdrawn(table, UINT64_MAX, error);
}

static int check_transfer(const struct rankfs_table *table, uint64_t first, size_t count,
                          struct rankfs_error *error)
{
    if (table->blocking.block != 1)
        return fail(error, EINVAL, "single entries are read and put only with `block = 1`");
    if (count > RANKFS_MAX_TRANSFER)
        return fail(error, EINVAL, "a transfer has at most %d entries", RANKFS_MAX_TRANSFER);
    return table_check_ranks(table, first, count, error);
}

int rankfs_read_stored(struct rankfs_table *table, uint64_t first, size_t count, void *values,
                       uint8_t *present, struct rankfs_error *error)
{
    int status = check_transfer(table, first, count, error);
    size_t damaged = 0;

    if (status || !count)
        return status;
    struct reading reading = reading_begin(table);
    do
        blocks_read(table, first, count, values, present, IN_PASSING);
    while (reading_is_stale(table, &reading, &status, error));

    for (size_t i = 0; i < count; i++) {
        damaged += present[i] == BLOCK_DAMAGED;
        present[i] = present[i] == BLOCK_GOOD;
    }
    if (damaged && table->store && !table->store->damaged) {
        store_unseal(table->store);
        table_notice(table, "store %s has damaged entries, which count as absent",
                     table->store_path);
    }
    return status;
}

/* This way also holds the entries in memory if the store cannot be written, and tells the user. */
static int put_claimed(struct rankfs_table *table, uint64_t generation, uint64_t first,
                       size_t count, const char *values, const uint8_t *present,
                       struct rankfs_error *error)
{
    enum { TRIES = 200 }; /* of a millisecond each, for a claim that another host's put holds */
    struct claim claim = {.first = first, .count = count};
    AUTO_FREE char *held = malloc(count * table->layout.entry_size);
    uint8_t offered[RANKFS_MAX_TRANSFER], states[RANKFS_MAX_TRANSFER];
    bool is_claimed = false;

    if (!held)
        return fail_memory(error);
    for (size_t i = 0; i < count; i++)
        offered[i] = present[i] ? BLOCK_GOOD : BLOCK_ABSENT;
    for (int tries = 0; !is_claimed && tries < TRIES; tries++)
        is_claimed = claims_try(&table->claims, &claim, 1e-3);
    const int status = blocks_add(table, &(struct request){0}, generation, first, count, values,
                                  offered, held, states, error);
    if (is_claimed)
        claims_release(&table->claims, &claim);
    return status;
}

static int check_inputs(struct inputs *inputs, struct rankfs_error *error)
{
    uint64_t version;

    if (!inputs || inputs->project.is_hosted)
        return 0;
    const int status = inputs_begin(inputs, &version, error);
    return status ? status : inputs_end(inputs, version, error);
}

int rankfs_put(struct rankfs_table *table, uint64_t generation, uint64_t first, size_t count,
               const void *values, const uint8_t *present, struct rankfs_error *error)
{
    int status = check_transfer(table, first, count, error);

    if (status || !count)
        return status;
    if (!table->function.compute)
        return fail(error, EINVAL, "only a table that may compute takes entries");
    status = check_inputs(table->function.inputs, error);
    if (status || blocks_write_mapped(table, generation, first, count, values, present))
        return status;
    return put_claimed(table, generation, first, count, values, present, error);
}
