#include "lib/grid/sweep.h"

#include <string.h>

#include "lib/base/util.h"

enum { PIECE = 4, LONGEST_SUFFIX = 2 * PIECE, MOST_SUFFIXES = 4096 };

/* A suffix's place in the list is its share of the key's rank. */
static size_t suffix_of(const struct sweep *sweep, const uint32_t *key)
{
    const struct index *index = &sweep->layout->index;
    size_t place = 0;

    for (size_t i = sweep->prefix; i < index->depth; i++)
        place += index_offsets(index, i)[key[i]];
    return place;
}

static void choose_suffix(struct sweep *sweep)
{
    const struct index *index = &sweep->layout->index;

    for (size_t length = 0; sweep->prefix && length < LONGEST_SUFFIX; length++) {
        uint64_t more = index->offsets[sweep->prefix * index->columns - 1];

        if (length && sweep->suffixes + more > MOST_SUFFIXES)
            break;
        sweep->suffixes += more;
        sweep->prefix--;
    }
}

int sweep_init(struct sweep *sweep, const struct layout *layout, struct rankfs_error *error)
{
    const struct index *index = &layout->index;
    uint32_t key[RANKFS_MAX_DEPTH] = {0};

    *sweep = (struct sweep){layout, index->depth, 1, NULL, NULL};
    if (!index->is_plain)
        return 0;
    choose_suffix(sweep);
    const size_t length = index->depth - sweep->prefix;
    sweep->points = calloc(sweep->suffixes * length + LONGEST_SUFFIX, sizeof *sweep->points);
    sweep->starts = calloc(index->columns, sizeof *sweep->starts);
    if (!sweep->points || !sweep->starts)
        return fail_memory(error);

    index_unrank(index, 0, key);
    for (size_t s = 0; s < sweep->suffixes; s++, index_next(index, key, index->depth))
        for (size_t i = 0; i < length; i++)
            sweep->points[s * length + i] =
                layout_point(layout, sweep->prefix + i, key[sweep->prefix + i]);
    for (size_t v = 0; sweep->prefix && v < index->columns; v++) {
        key[sweep->prefix - 1] = v;
        index_complete(index, key, sweep->prefix, index->depth);
        sweep->starts[v] = suffix_of(sweep, key);
    }
    return 0;
}

void sweep_free(struct sweep *sweep)
{
    free(sweep->points);
    free(sweep->starts);
    *sweep = (struct sweep){0};
}

/* Copies go in whole pieces. What spills past a part is overwritten by the part after it. */
static inline __attribute__((always_inline)) void join(double *restrict row, size_t count,
                                                       const double *restrict head, size_t prefix,
                                                       const double *restrict tail, size_t length,
                                                       size_t head_pieces)
{
    for (; count--; row += prefix + length, tail += length) {
        for (size_t i = 0; i < head_pieces * PIECE; i += PIECE)
            memcpy(row + i, head + i, PIECE * sizeof *row);
        memcpy(row + prefix, tail, PIECE * sizeof *row);
        if (length > PIECE)
            memcpy(row + prefix + PIECE, tail + PIECE, PIECE * sizeof *row);
    }
}

/* Under a rule the suffixes depend on the prefix, and a long axis has too many to list. */
static void step_rows(const struct layout *layout, uint32_t *key, size_t count, double *rows)
{
    const size_t depth = layout->index.depth;

    for (size_t row = 0; row < count; row++) {
        if (row)
            index_next(&layout->index, key, depth);
        layout_row(layout, key, rows + row * depth);
    }
}

void sweep_rows(const struct sweep *sweep, uint64_t first, size_t count, double *rows)
{
    const struct index *index = &sweep->layout->index;
    const size_t prefix = sweep->prefix, length = index->depth - prefix;
    uint32_t key[RANKFS_MAX_DEPTH];
    double head[RANKFS_MAX_DEPTH + PIECE];

    index_unrank(index, first, key);
    if (!index->is_plain) {
        step_rows(sweep->layout, key, count, rows);
        return;
    }
    memset(head + prefix, 0, PIECE * sizeof *head);
    for (size_t suffix = suffix_of(sweep, key), changed = 0;;) {
        const size_t run = MIN(count, sweep->suffixes - suffix);
        const double *tail = sweep->points + suffix * length;

        for (size_t i = changed; i < prefix; i++)
            head[i] = layout_point(sweep->layout, i, key[i]);
        /* A constant count of pieces keeps a short head in registers. */
        if (prefix <= PIECE)
            join(rows, run, head, prefix, tail, length, 1);
        else if (prefix <= 2 * PIECE)
            join(rows, run, head, prefix, tail, length, 2);
        else if (prefix <= 3 * PIECE)
            join(rows, run, head, prefix, tail, length, 3);
        else
            join(rows, run, head, prefix, tail, length, divide_up(prefix, PIECE));
        rows += run * index->depth;
        count -= run;
        if (!count || !prefix)
            return;
        changed = index_next(index, key, prefix);
        suffix = sweep->starts[key[prefix - 1]];
    }
}
