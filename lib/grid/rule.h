/*
 * Ranks within a group that has a *rule*: a condition on all its columns together. A rule asks for
 * a given sum, or for an arrangement, or for both. In an arrangement order matters, and no column
 * comes twice.
 *
 * Under a rule, a position's offset depends on a small *state*: what the earlier columns leave
 * behind, such as their total. Everything comes from one count, at_least() in rule_state.h: how
 * many keys go on from a state with a column of v or more. A position's offset is the count for the
 * least column, minus the count for the key's own column.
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
    uint64_t step;    /* how far the table's rank moves when the group's rank moves by 1 */

    /* A column's weight is its distance from NEAR in whole units. A key's total is their sum. */
    uint64_t *weights;
    bool is_even; /* whether each column is its own weight */
    double near, unit;
    uint64_t low, high; /* of the total */
    size_t repeats;     /* how often a column may come in a sorted group; 0 for no limit */
    size_t streaks;     /* states for each total: one for each length of `streak` */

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

/*
 * The functions below take the group's own columns, and each column must be on the axis. This one
 * returns NO_RANK if the columns break the rule.
 */
uint64_t rule_rank(const struct rule *rule, const uint32_t *columns);

/* How many keys start with these `length` columns. */
uint64_t rule_count(const struct rule *rule, const uint32_t *columns, size_t length);

/*
 * Fills in the columns from `length` on. Of the keys with that start, it gives the one at `place`.
 */
void rule_complete(const struct rule *rule, uint32_t *columns, size_t length, uint64_t place);

/* Steps a key to the one after it. Returns false, and leaves it, if it was the last. */
bool rule_next(const struct rule *rule, uint32_t *columns);

/*
 * Under RULE_EVEN_SUM, a key's rank is the sum of this offset over its positions. `total` is the
 * sum of the columns up to and including the position's own.
 */
uint64_t rule_total_offset(const struct rule *rule, size_t position, uint64_t total);

#endif
