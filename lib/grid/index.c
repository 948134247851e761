#include "lib/grid/index.h"

#include <string.h>

#include "lib/base/error.h"
#include "lib/base/util.h"

bool index_keeps(const struct index *index, size_t position, size_t column)
{
    const struct position *at = &index->positions[position];

    return column >= at->least && position_round_up(at, column) == column;
}

/* The position `i` of a group. In a set, each leaves room for those before it and after it. */
static struct position position_in(const struct rankfs_group *group, size_t i)
{
    const bool set = group->repeats == 1;
    struct position at = {
        .columns = group->columns,
        .least = set ? i : 0,
        .most = group->columns - (set ? group->depth - i : 1),
        .stride = 1,
        .follows = i && !group->ordered,
        .rise = i && set,
        .repeats = !set && i >= group->repeats ? group->repeats : 0,
    };

    if (i == 0 && group->lead > RANKFS_LEAD_FREE)
        at.most = 0;
    for (size_t h = 0; h < group->halvings; h++)
        if (group->halve_at[h] <= i + 1 && at.stride < group->columns - 1)
            at.stride *= 2;
    return at;
}

static void add_group(struct index *index, const struct rankfs_group *group)
{
    for (size_t i = 0; i < group->depth; i++) {
        const struct position at = position_in(group, i);

        index->halved |= at.stride > 1;
        index->limited |= at.repeats > 0;
        index->just_sorted &= (at.follows || !index->depth) && !at.rise && !at.repeats;
        index->positions[index->depth++] = at;
    }
    index->columns = MAX(index->columns, group->columns);
}

/*
 * From the last position back. A suffix that starts at a position's least column goes on with any
 * later suffix. So does every suffix, unless the next position follows this one: then it goes on
 * with those that start high enough, and the next row of offsets has counted them already.
 */
static bool count_suffixes(struct index *index)
{
    const size_t columns = index->columns;

    index->entries = 1; /* the suffixes so far, of which there is first the empty one */
    for (size_t i = index->depth; i-- > 0;) {
        const struct position *at = &index->positions[i];
        uint64_t *row = index->offsets + i * columns;
        const uint64_t *next = i + 1 < index->depth && at[1].follows ? row + columns : NULL;

        for (size_t v = at->least + 1; v < columns; v++) {
            row[v] = row[v - 1];
            if (index_keeps(index, i, v))
                row[v] += next ? next[columns - 1] - next[v + at[1].rise - 1] : index->entries;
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

static bool slice_offsets(struct index *index)
{
    const size_t planes = index->planes = index->entries >> 24 < INDEX_BYTE_NOT_KEPT ? 4 : 6;

    if (index->columns > INDEX_BYTE_REACH || index->entries >> 40 >= INDEX_BYTE_NOT_KEPT)
        return true;
    uint8_t *byte = index->bytes = aligned_alloc(64, index->depth * planes * INDEX_BYTE_REACH);
    for (size_t i = 0; byte && i < index->depth; i++)
        for (size_t p = 0; p < planes; p++)
            for (size_t v = 0; v < INDEX_BYTE_REACH; v++)
                *byte++ = index_keeps(index, i, v) ? (uint8_t)(index_offsets(index, i)[v] >> 8 * p)
                                                   : INDEX_BYTE_NOT_KEPT;
    return byte;
}

int index_init(struct index *index, const struct rankfs_group *groups, size_t count,
               struct rankfs_error *error)
{
    *index = (struct index){.just_sorted = true};
    if (!(index->positions = calloc(RANKFS_MAX_DEPTH, sizeof *index->positions)))
        return fail_memory(error);
    for (size_t g = 0; g < count; g++)
        add_group(index, &groups[g]);

    uint64_t *table = calloc(1 + index->depth * index->columns + TABLE_SLACK, sizeof *table);
    if (!table)
        return fail_memory(error);
    index->offsets = table + 1;
    if (!count_suffixes(index))
        return fail(error, EOVERFLOW,
                    "%zu columns at depth %zu make more than 2^53 entries: lower one of them",
                    index->columns, index->depth);
    return split_offsets(index) && slice_offsets(index) ? 0 : fail_memory(error);
}

void index_free(struct index *index)
{
    free(index->offsets ? index->offsets - 1 : NULL);
    free(index->positions);
    free(index->high);
    free(index->low);
    free(index->bytes);
    *index = (struct index){0};
}

static int check_order(const struct position *at, const uint16_t *column,
                       struct rankfs_error *error)
{
    if (*column >= at->columns)
        return fail(error, EDOM, "column %u is past the last, %u", *column, at->columns - 1);
    if (at->follows && *column < column[-1])
        return fail(error, EINVAL, "the key is not sorted: column %u follows %u", *column,
                    column[-1]);

    const unsigned repeats = at->rise ? 1 : at->repeats;
    if (repeats && *column == *(column - repeats))
        return fail(error, EDOM, "column %u comes more often than `repeats = %u` allows", *column,
                    repeats);
    return 0;
}

static int refuse_column(const struct position *at, size_t position, unsigned column,
                         struct rankfs_error *error)
{
    if (!at->most)
        return fail(error, EDOM, "the first column is pinned to 0, and this one is %u", column);
    if (at->stride == 1)
        return fail(error, EDOM, "column %u at depth %zu leaves no room for the rest of its set",
                    column, position + 1);
    return fail(error, EDOM, "column %u is not kept at depth %zu: see `halve_at`", column,
                position + 1);
}

int index_check(const struct index *index, const uint16_t *key, size_t length,
                struct rankfs_error *error)
{
    int status = 0;

    if (length > index->depth)
        return fail(error, EDOM, "%zu columns are more than the depth, %zu", length, index->depth);
    for (size_t i = 0; !status && i < length; i++)
        status = check_order(&index->positions[i], key + i, error);
    for (size_t i = 0; !status && i < length; i++)
        if (!index_keeps(index, i, key[i]))
            status = refuse_column(&index->positions[i], i, key[i], error);
    return status;
}

bool index_possible(const struct index *index, const uint16_t *key)
{
    for (size_t i = 0; index->limited && i < index->depth; i++)
        if (index->positions[i].repeats && key[i] == key[i - index->positions[i].repeats])
            return false;
    return true;
}

uint64_t index_rank(const struct index *index, const uint16_t *key)
{
    uint64_t rank = 0;

    for (size_t i = 0; i < index->depth; i++)
        rank += index_offsets(index, i)[key[i]];
    return rank;
}

/* The first column whose offset reaches `wanted`. Offsets rise only at kept columns. */
static size_t first_reaching(const uint64_t *row, const struct position *at, uint64_t wanted)
{
    size_t low = at->least;

    for (size_t high = at->most; low < high;) {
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
        const uint64_t *row = index_offsets(index, i);
        uint64_t most = row[index->columns - 1];

        key[i] = first_reaching(row, &index->positions[i], most - MIN(most, short_by));
        short_by -= most - row[key[i]];
    }
}

void index_prefix(const struct index *index, const uint16_t *prefix, size_t length, uint64_t *first,
                  uint64_t *count)
{
    uint16_t key[RANKFS_MAX_DEPTH];

    if (length)
        memcpy(key, prefix, length * sizeof *key);
    index_complete(index, key, length, index->depth);
    *first = index_rank(index, key);
    *count = 1;
    for (size_t i = length; i < index->depth; i++)
        *count += index_offsets(index, i)[index->columns - 1] - index_offsets(index, i)[key[i]];
}
