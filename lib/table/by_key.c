/* The library's calls that take keys and ranks. */
#include <inttypes.h>
#include <string.h>

#include "lib/grid/interpolate.h"
#include "lib/grid/kernel/kernel.h"
#include "lib/table/blocks.h"
#include "lib/table/by_rank.h"

enum {
    STEP = 32,    /* keys ranked at a time from a table in memory */
    AHEAD = 4,    /* steps between asking for an entry and reading it */
    FEW = 256,    /* keys whose ranks go on the stack */
    TILE = 65536, /* keys ranked at a time otherwise: many, so that they share pages of checksums */
};

static void widen_key(const uint16_t *key, size_t length, uint32_t *columns)
{
    for (size_t i = 0; i < length; i++)
        columns[i] = key[i];
}

static void narrow_key(const uint32_t *columns, size_t length, uint16_t *key)
{
    for (size_t i = 0; i < length; i++)
        key[i] = columns[i];
}

static int refuse_key(const struct index *index, const uint16_t *keys, size_t row,
                      struct rankfs_error *error)
{
    uint32_t columns[RANKFS_MAX_DEPTH];

    widen_key(keys + row * index->depth, index->depth, columns);
    return error_at_row(error, index_check(index, columns, index->depth, error), row);
}

int rankfs_rank(const struct rankfs_table *table, size_t count, const uint16_t *keys, size_t depth,
                uint64_t *ranks, struct rankfs_error *error)
{
    const struct index *index = &table->layout.index;
    int status = table_check_depth(table, depth, error);

    if (status || !count)
        return status;
    size_t done = kernels()->rank(index, count, count, keys, ranks);
    return done < count ? refuse_key(index, keys, done, error) : 0;
}

int rankfs_unrank(const struct rankfs_table *table, size_t count, const uint64_t *ranks,
                  uint16_t *keys, size_t depth, struct rankfs_error *error)
{
    int status = table_check_depth(table, depth, error);

    for (size_t i = 0; !status && i < count; i++) {
        uint32_t columns[RANKFS_MAX_DEPTH];

        status = error_at_row(error, table_check_ranks(table, ranks[i], 1, error), i);
        if (!status) {
            index_unrank(&table->layout.index, ranks[i], columns);
            narrow_key(columns, depth, keys + i * depth);
        }
    }
    return status;
}

int rankfs_sweep(const struct rankfs_table *table, uint64_t first, size_t count, uint16_t *keys,
                 size_t depth, struct rankfs_error *error)
{
    int status = table_check_depth(table, depth, error);

    if (!status)
        status = table_check_ranks(table, first, count, error);
    if (status || !count)
        return status;
    uint32_t columns[RANKFS_MAX_DEPTH];
    index_unrank(&table->layout.index, first, columns);
    for (size_t i = 0; i < count; i++) {
        narrow_key(columns, depth, keys + i * depth);
        index_next(&table->layout.index, columns, depth);
    }
    return 0;
}

int rankfs_prefix(const struct rankfs_table *table, const uint16_t *prefix, size_t length,
                  uint64_t *first, uint64_t *count, struct rankfs_error *error)
{
    uint32_t columns[RANKFS_MAX_DEPTH];
    int status = table_check_depth(table, table->shape.depth, error);

    widen_key(prefix, MIN(length, table->shape.depth), columns);
    if (!status)
        status = index_check(&table->layout.index, columns, length, error);
    if (!status)
        index_prefix(&table->layout.index, columns, length, first, count);
    return status;
}

/*
 * Ranks STEP keys and prefetches their entries, then reads the entries that were prefetched AHEAD
 * steps ago. Small steps let the memory work while we rank. Returns the number of keys before the
 * first invalid one.
 */
static size_t get_from_memory(const struct layout *layout, const char *table, size_t count,
                              const uint16_t *keys, char *values)
{
    const struct kernels *kernel = kernels();
    const size_t depth = layout->index.depth, size = layout->entry_size;
    uint64_t ranks[AHEAD][STEP];

    for (size_t step = 0; step < divide_up(count, STEP) + AHEAD; step++) {
        uint64_t *ring = ranks[step % AHEAD];
        const size_t first = step * STEP, old = first - AHEAD * STEP;

        if (step >= AHEAD)
            gather_entries(table, size, MIN(STEP, count - old), ring, values + old * size);
        if (first >= count)
            continue;
        const size_t fresh = MIN(STEP, count - first);
        const size_t done =
            kernel->rank(&layout->index, fresh, count - first, keys + first * depth, ring);
        if (done < fresh)
            return first + done;
        /* Only as far as the second cache, which can wait for more lines at once than the first. */
        for (size_t i = 0; i < fresh; i++)
            __builtin_prefetch(table + ring[i] * size, 0, 2);
        for (size_t i = 0; first + (AHEAD + 1) * STEP <= count && i < STEP * depth; i += 32)
            __builtin_prefetch(keys + (first + AHEAD * STEP) * depth + i);
    }
    return count;
}

static int get_from_store(struct rankfs_table *table, size_t count, const uint16_t *keys,
                          char *values, struct rankfs_error *error)
{
    const size_t depth = table->shape.depth;
    AUTO_FREE uint64_t *many = count > FEW ? malloc(MIN(count, TILE) * sizeof *many) : NULL;
    uint64_t few[FEW], *ranks = count > FEW ? many : few;

    if (!ranks)
        return fail_memory(error);
    for (size_t first = 0; first < count; first += TILE) {
        const size_t tile = MIN(TILE, count - first);
        int status = rankfs_rank(table, tile, keys + first * depth, depth, ranks, error);

        if (!status)
            status = fetch_entries(table, &(struct request){0}, tile, ranks,
                                   values + first * table->layout.entry_size, error);
        if (status)
            return error_at_row(error, status, error ? first + error->row : 0);
    }
    return 0;
}

static int get_entries(struct rankfs_table *table, size_t count, const uint16_t *keys, void *values,
                       struct rankfs_error *error)
{
    const void *whole = table->image.whole;

    if (!whole)
        return get_from_store(table, count, keys, values, error);
    const size_t done = get_from_memory(&table->layout, whole, count, keys, values);
    return done < count ? refuse_key(&table->layout.index, keys, done, error) : 0;
}

int rankfs_get(struct rankfs_table *table, size_t count, const uint16_t *keys, size_t depth,
               void *values, size_t outputs, enum rankfs_type type, struct rankfs_error *error)
{
    int status = table_check_depth(table, depth, error);

    if (!status)
        status = table_check_entry(table, outputs, type, error);
    if (status)
        return status;
    struct reading reading = reading_begin(table);
    do
        status = get_entries(table, count, keys, values, error);
    while (reading_is_stale(table, &reading, &status, error));
    return status;
}

int rankfs_read(struct rankfs_table *table, uint64_t first, size_t count, void *values,
                size_t outputs, enum rankfs_type type, struct rankfs_error *error)
{
    const size_t size = table->layout.entry_size;
    int status = table_check_entry(table, outputs, type, error);

    if (!status)
        status = table_check_ranks(table, first, count, error);
    if (status || !count)
        return status;
    return table_read(table, &(struct request){.in_passing = true}, first * size, count * size,
                      values, error);
}
