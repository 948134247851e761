#include "lib/grid/index.h"

#include "lib/base/error.h"
#include "lib/base/util.h"

bool index_keeps(const struct index *index, size_t position, size_t column)
{
    if (position == 0 && index->pinned)
        return column == 0;
    return column < index->columns && index_round_up(index, position, column) == column;
}

static void set_strides(struct index *index, const size_t *halve_at, size_t halvings)
{
    for (size_t i = 0; i < index->depth; i++)
        index->stride[i] = 1;
    for (size_t h = 0; h < halvings; h++)
        for (size_t i = halve_at[h] - 1; i < index->depth; i++)
            if (index->stride[i] < index->columns - 1) {
                index->stride[i] *= 2;
                index->halved = true;
            }
}

/*
 * From the last position back. A suffix that starts at column v > 0 goes on with any later suffix
 * that starts at v or above, and the next row of offsets has counted those already.
 */
static bool count_suffixes(struct index *index)
{
    const size_t columns = index->columns;

    index->entries = 1; /* the key of all zeros; every other has a first column above 0 somewhere */
    for (size_t i = index->depth; i-- > 0;) {
        uint64_t *row = index->offsets + i * columns;
        const uint64_t *next = i + 1 < index->depth ? row + columns : NULL;

        for (size_t v = 1; v < columns; v++) {
            uint64_t endings = next ? next[columns - 1] - next[v - 1] : 1;

            row[v] = row[v - 1] + (index_keeps(index, i, v) ? endings : 0);
            if (row[v] > RANKFS_MAX_ENTRIES - index->entries)
                return false;
        }
        index->entries += row[columns - 1];
    }
    return true;
}

static bool split_offsets(struct index *index)
{
    const size_t columns = index->columns;
    const bool wide = index->entries > INDEX_NOT_KEPT;

    index->pitch = columns > 32 && columns <= 64 ? 64 : roundup(columns, 16);
    const size_t size = index->depth * index->pitch * sizeof *index->high;
    index->high = aligned_alloc(64, size);
    index->low = wide ? aligned_alloc(64, size) : NULL;
    if (!index->high || (wide && !index->low))
        return false;
    for (size_t i = 0, at = 0; i < index->depth; i++)
        for (size_t v = 0; v < index->pitch; v++, at++) {
            const bool kept = index_keeps(index, i, v);
            const uint64_t offset = kept ? index->offsets[i * columns + v] : 0;

            index->high[at] = kept ? offset >> (wide ? INDEX_LOW_BITS : 0) : INDEX_NOT_KEPT;
            if (wide)
                index->low[at] = offset & ((1U << INDEX_LOW_BITS) - 1);
        }
    return true;
}

int index_init(struct index *index, size_t columns, size_t depth, bool pinned,
               const size_t *halve_at, size_t halvings, struct rankfs_error *error)
{
    *index = (struct index){.columns = columns, .depth = depth, .pinned = pinned};
    set_strides(index, halve_at, halvings);

    uint64_t *table = calloc(1 + depth * columns + TABLE_SLACK, sizeof *table);
    if (!table)
        return fail_memory(error);
    index->offsets = table + 1;
    if (!count_suffixes(index))
        return fail(error, EOVERFLOW,
                    "%zu columns at depth %zu make more than 2^53 entries: lower one of them",
                    columns, depth);
    return split_offsets(index) ? 0 : fail_memory(error);
}

void index_free(struct index *index)
{
    free(index->offsets ? index->offsets - 1 : NULL);
    free(index->high);
    free(index->low);
    *index = (struct index){0};
}

int index_check(const struct index *index, const uint16_t *key, size_t length,
                struct rankfs_error *error)
{
    if (length > index->depth)
        return fail(error, EDOM, "%zu columns are more than the depth, %zu", length, index->depth);
    for (size_t i = 0; i < length; i++) {
        if (key[i] >= index->columns)
            return fail(error, EDOM, "column %u is past the last, %zu", key[i], index->columns - 1);
        if (i && key[i] < key[i - 1])
            return fail(error, EINVAL, "the key is not sorted: column %u follows %u", key[i],
                        key[i - 1]);
    }
    if (length && index->pinned && key[0])
        return fail(error, EDOM, "the first column is pinned to 0, and this one is %u", key[0]);
    for (size_t i = 0; i < length; i++)
        if (!index_keeps(index, i, key[i]))
            return fail(error, EDOM, "column %u is not kept at depth %zu: see `halve_at`", key[i],
                        i + 1);
    return 0;
}

uint64_t index_rank(const struct index *index, const uint16_t *key)
{
    uint64_t rank = 0;

    for (size_t i = 0; i < index->depth; i++)
        rank += index->offsets[i * index->columns + key[i]];
    return rank;
}

/* The first column whose offset reaches `wanted`. Offsets rise only at kept columns. */
static size_t first_reaching(const uint64_t *row, size_t columns, uint64_t wanted)
{
    size_t low = 0;

    for (size_t high = columns - 1; low < high;) {
        size_t middle = low + (high - low) / 2;

        if (row[middle] < wanted)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/*
 * The last key's rank is the sum of each row's last offset. What a key falls short of that by is
 * decoded greedily, as in any combinatorial number system.
 */
void index_unrank(const struct index *index, uint64_t rank, uint16_t *key)
{
    uint64_t short_by = index->entries - 1 - rank;

    for (size_t i = 0; i < index->depth; i++) {
        const uint64_t *row = index->offsets + i * index->columns;
        uint64_t most = row[index->columns - 1];

        key[i] = first_reaching(row, index->columns, most - MIN(most, short_by));
        short_by -= most - row[key[i]];
    }
}

void index_prefix(const struct index *index, const uint16_t *prefix, size_t length, uint64_t *first,
                  uint64_t *count)
{
    size_t column = 0;

    *first = 0;
    *count = 1;
    for (size_t i = 0; i < index->depth; i++) {
        const uint64_t *row = index->offsets + i * index->columns;

        column = i < length ? prefix[i] : index_round_up(index, i, column);
        *first += row[column];
        if (i >= length)
            *count += row[index->columns - 1] - row[column];
    }
}
