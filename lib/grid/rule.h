/*
 * Ranks within a group whose keys obey a rule on the whole group: they have a given sum, or no
 * column comes twice in them though their order matters, or both.
 *
 * A position's offset then depends on a small state, which the columns before it leave. One count
 * gives everything: how many keys go on from that state with a column of at least v. An offset is
 * that count at the least column, less that count at the key's own.
 *
 * A rule does not change once made, so it is safe from many threads.
 */
#ifndef LIB_RULE_H
#define LIB_RULE_H

#include <stdbool.h>

#include "rankfs.h"

#define NO_RANK UINT64_MAX
#define RULE_MOST_CELLS (1 << 24) /* in its table of counts */

enum rule_kind {
    RULE_EVEN_SUM,     /* ordered, on an even axis: only the running total matters */
    RULE_ORDERED_SUM,  /* the state is the total so far */
    RULE_SORTED_SUM,   /* the same, and how often the latest column has come */
    RULE_ARRANGED,     /* no table: the counts are products */
    RULE_ARRANGED_SUM, /* the state is the set of columns so far */
};

struct rule {
    enum rule_kind kind;
    size_t first, depth; /* its positions in a key */
    size_t columns;
    uint64_t entries; /* of the group alone */
    uint64_t step;    /* of the table's rank, for each step of the group's */

    /* A column's weight is its distance from NEAR in whole units. A key's total is their sum. */
    uint64_t *weights;
    bool is_even; /* whether each column is its own weight */
    double near, unit;
    uint64_t low, high; /* of the total */
    size_t repeats;     /* the most, in a sorted group; 0 for any number */
    size_t streaks;     /* states for each total */

    /* At position i, only the `totals` totals from least_totals[i] on can lead to a key. */
    size_t totals;
    uint64_t least_totals[RANKFS_MAX_DEPTH + 1];
    uint64_t *counts;
    uint64_t *offsets; /* under RULE_EVEN_SUM: see rule_total_offset() */
};

static inline bool group_has_rule(const struct rankfs_group *group)
{
    return group->has_sum || (group->ordered && group->repeats && group->depth > 1);
}

/*
 * Takes a resolved group. Fails with EINVAL for a sum that cannot be had or indexed, and with
 * EOVERFLOW past RANKFS_MAX_ENTRIES. rule_free() is safe after a failure.
 */
int rule_init(struct rule *rule, const struct rankfs_group *group, struct rankfs_error *error);
void rule_free(struct rule *rule);

/* The rest take the group's own columns, each of them on its axis. NO_RANK if they are no key. */
uint64_t rule_rank(const struct rule *rule, const uint32_t *columns);

/* How many keys start with these `length` columns. */
uint64_t rule_count(const struct rule *rule, const uint32_t *columns, size_t length);

/* Completes those to the key at `place` among the ones that start with them. */
void rule_complete(const struct rule *rule, uint32_t *columns, size_t length, uint64_t place);

/* Steps a key to the one after it. Returns false, and leaves it, if it was the last. */
bool rule_next(const struct rule *rule, uint32_t *columns);

/* Under RULE_EVEN_SUM the rank is a plain sum of these, one for each running total. */
uint64_t rule_total_offset(const struct rule *rule, size_t position, uint64_t total);

#endif
