/* How to read a rule's table of counts. rule_counts.c fills the table, and rule.c ranks by it. */
#ifndef LIB_RULE_STATE_H
#define LIB_RULE_STATE_H

#include "lib/base/util.h"
#include "lib/grid/rule.h"

/*
 * Marks a function that takes the rule's kind as a parameter of its own. It is always inlined, so
 * where the kind is a constant, only the code for that kind is left.
 */
#define FOR_KIND static inline __attribute__((always_inline))

/* What the columns before a position leave for it. */
struct state {
    size_t position;
    uint64_t total;
    uint32_t previous; /* the latest column */
    size_t streak;     /* how many times in a row that column has come */
    uint64_t set;      /* under RULE_ARRANGED_SUM, a bit for each column so far */
};

/* Whether the table has counts for this total. Any other total leads to no key. */
static inline bool is_live(const struct rule *rule, size_t position, uint64_t total)
{
    return total - rule->least_totals[position] < rule->totals && total <= rule->high;
}

/* The counts of a live state, by column, with a 0 after the last. */
static inline uint64_t *counts_at(const struct rule *rule, size_t position, uint64_t total,
                                  size_t streak)
{
    const size_t state = position * rule->totals + (total - rule->least_totals[position]);

    return rule->counts + (state * rule->streaks + streak) * (rule->columns + 1);
}

/* Under RULE_EVEN_SUM: the keys that go on with a running total of at least `total`. */
static inline uint64_t *even_count(const struct rule *rule, size_t position, uint64_t total)
{
    return rule->counts + position * (rule->high + 2) + MIN(total, rule->high + 1);
}

/* at_least() in a sorted group, where no column may be below the previous one. */
static inline uint64_t sorted_at_least(const struct rule *rule, const struct state *state,
                                       size_t column)
{
    const bool repeats_previous = state->position && column <= state->previous;

    if (!repeats_previous)
        return counts_at(rule, state->position, state->total, 0)[column];
    if (state->streak == rule->repeats)
        return counts_at(rule, state->position, state->total, 0)[state->previous + 1];
    return counts_at(rule, state->position, state->total,
                     rule->repeats ? state->streak : 0)[state->previous];
}

/*
 * How many keys go on from a state with `column` or a later one. `column` may be one past the end
 * of the axis. Do not call this for RULE_ARRANGED, which has no table of counts.
 */
FOR_KIND uint64_t at_least(const struct rule *rule, enum rule_kind kind, const struct state *state,
                           size_t column)
{
    const size_t i = state->position;

    if (kind == RULE_EVEN_SUM)
        return *even_count(rule, i, state->total + column) -
               *even_count(rule, i, state->total + rule->columns);
    if (kind == RULE_ARRANGED_SUM)
        return rule->counts[state->set * (rule->columns + 1) + column];
    if (!is_live(rule, i, state->total))
        return 0;
    if (kind == RULE_SORTED_SUM)
        return sorted_at_least(rule, state, column);
    return counts_at(rule, i, state->total, 0)[column];
}

/* Moves a state on by one position, which takes `column`. */
FOR_KIND void advance(const struct rule *rule, enum rule_kind kind, struct state *state,
                      uint32_t column)
{
    state->streak = state->position && column == state->previous ? state->streak + 1 : 1;
    state->previous = column;
    state->total += kind == RULE_EVEN_SUM ? column : rule->weights[column];
    state->set |= kind == RULE_ARRANGED_SUM ? UINT64_C(1) << column : 0;
    state->position++;
}

#endif
