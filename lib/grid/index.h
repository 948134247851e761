/*
 * Keys to ranks and back. Every grid is one mechanism: each position keeps a set of columns and may
 * have to follow the position before it, and a key's rank is the sum of one offset per position.
 * In a group that has a rule, the offsets also depend on a small state: see rule.h. In a sparse
 * grid, all that gives only the number of the key's slice: see sparse.h.
 *
 * An index does not change once made, so it is safe from many threads.
 */
#ifndef LIB_INDEX_H
#define LIB_INDEX_H

#include <stdbool.h>

#include "lib/grid/sparse.h"

/* Vector code loads whole registers from a table, so each has this many spare elements after it. */
#define TABLE_SLACK 64

/* The offsets of kept columns never add up to this, and RANKFS_MAX_DEPTH of it still fit a sum. */
#define INDEX_NOT_KEPT (UINT64_C(1) << 55)

/* Where two words hold an offset, the first has this many bits. 256 of them sum to below 2^31. */
#define INDEX_WORD_BITS 23

/*
 * The offsets cut into digits, for vector code. Each position has a row of `pitch` columns for each
 * of `count` digits, lowest first. A column that is not kept has a top digit that no rank has.
 */
struct digits {
    size_t count, pitch;
    char *rows; /* or NULL */
};

struct position {
    uint64_t columns; /* of its axis */
    /* It keeps the multiples of `stride` from `least` on, and `most`. */
    uint32_t least, most, stride;
    bool follows; /* whether its column is at least the previous one plus `rise` */
    bool rise;
    bool in_budget; /* of a sparse grid. Its offsets are all 0, as if it kept one column */
    /* If not 0, a key whose column this far back is the same has a rank, but is impossible. */
    uint16_t repeats;
    int32_t slack; /* `follows` and `rise` again: how far below the previous column it may be */

    /* Either of these takes the place of its row of offsets. */
    uint64_t step;           /* on a long axis, a column's offset is this times the column */
    const struct rule *rule; /* of its group */
};

/* What it takes to check a key. Each kind includes those before it. */
enum checks {
    CHECK_SORTED, /* that the key is sorted and in range */
    CHECK_HALVED, /* many positions may leave columns out */
    CHECK_RUNS,   /* each position has its own `follows` and `rise` */
    CHECK_REPEATS,
    CHECK_RULES, /* and the budget */
};

struct index {
    size_t columns; /* of the longest axis that is not a long one */
    size_t depth;
    uint64_t entries;
    struct sparse *sparse; /* or NULL */
    uint64_t slices;       /* what the offsets count: `entries`, unless the grid is sparse */
    bool halved;
    bool limited; /* whether some keys are impossible */
    bool has_long_axis;
    bool is_plain; /* with no rule, long axis or budget, `offsets` alone rank its keys */
    enum checks checks;
    struct position *positions;
    struct rule *rules;
    size_t rule_count;
    /*
     * offsets[i * columns + v] counts the suffixes from position i that start in (least, v]. There
     * is one spare element before it. Under RULE_EVEN_SUM, v is a running total and not a column.
     */
    uint64_t *offsets;
    /* The same, but INDEX_NOT_KEPT for a column that is not kept, and otherwise 0 under a rule. */
    uint64_t *checked;
    struct digits words, bytes; /* for AVX-512 and for AVX2, if the index is plain */
};

/*
 * Takes resolved groups whose shapes have been checked. Fails with EOVERFLOW past
 * RANKFS_MAX_ENTRIES. If a group's `sum` is at fault, it fails with EINVAL, and error->row is the
 * group's place. index_free() is safe after a failure.
 */
int index_init(struct index *index, const struct rankfs_group *groups, size_t count, bool sparse,
               struct rankfs_error *error);
void index_free(struct index *index);

bool index_keeps(const struct index *index, size_t position, size_t column);

/* Says why these `length` columns start no possible key, if they do not. */
int index_check(const struct index *index, const uint32_t *key, size_t length,
                struct rankfs_error *error);

/* Ranks keys of any columns, if no axis is long. Returns how many came before an invalid one. */
size_t index_rank_keys(const struct index *index, size_t count, const uint16_t *keys,
                       uint64_t *ranks);

/* The rest take keys that have a rank. */
bool index_possible(const struct index *index, const uint32_t *key);
uint64_t index_rank(const struct index *index, const uint32_t *key);
void index_unrank(const struct index *index, uint64_t rank, uint32_t *key);
/* The same two by the offsets alone. They differ only in a sparse grid, where they see slices. */
uint64_t index_sum_offsets(const struct index *index, const uint32_t *key);
void index_split_offsets(const struct index *index, uint64_t sum, uint32_t *key);
void index_prefix(const struct index *index, const uint32_t *prefix, size_t length, uint64_t *first,
                  uint64_t *count);

static inline const uint64_t *index_offsets(const struct index *index, size_t position)
{
    return index->offsets + position * index->columns;
}

/* For a position with no rule. */
static inline uint64_t index_offset(const struct index *index, size_t position, size_t column)
{
    const uint64_t step = index->positions[position].step;

    return step ? step * column : index_offsets(index, position)[column];
}

/* The first kept column at or above `column`, or else the last. */
static inline size_t position_round_up(const struct position *at, size_t column)
{
    size_t mask = at->stride - 1;
    size_t kept = (column + mask) & ~mask;

    return kept < at->most ? kept : at->most;
}

/* Sets a key's columns from `first` to `end` to the least that can follow those before. */
static inline void index_complete(const struct index *index, uint32_t *key, size_t first,
                                  size_t end)
{
    for (size_t i = first; i < end; i++) {
        const struct position *at = &index->positions[i];

        if (at->rule) {
            rule_complete(at->rule, key + at->rule->first, i - at->rule->first, 0);
            i = at->rule->first + at->rule->depth - 1;
        } else {
            key[i] = i && at->follows ? position_round_up(at, key[i - 1] + at->rise) : 0;
        }
    }
}

/*
 * Steps the first `length` columns of a key to those that follow them in rank order. They must not
 * end within a group that has a rule. Returns the first position that may have changed, or `length`
 * if they were the last. A sparse grid takes only whole keys.
 */
static inline size_t index_next(const struct index *index, uint32_t *key, size_t length)
{
    if (index->sparse) {
        const uint64_t next = index_rank(index, key) + 1;

        if (next < index->entries)
            index_unrank(index, next, key);
        return next < index->entries ? 0 : length;
    }
    for (size_t end = length; end;) {
        const struct position *at = &index->positions[end - 1];
        const struct rule *rule = at->rule;
        const size_t first = rule ? rule->first : end - 1;

        if (rule ? !rule_next(rule, key + first) : key[first] == at->most) {
            end = first;
            continue;
        }
        if (!rule)
            key[first] = position_round_up(at, key[first] + 1U);
        index_complete(index, key, end, length);
        return first;
    }
    return length;
}

#endif
