/* A rule's table of counts, as both those who fill it and those who rank by it read it. */
#ifndef LIB_RULE_STATE_H
#define LIB_RULE_STATE_H

#include "lib/base/util.h"
#include "lib/grid/rule.h"

/* A function that takes the rule's kind apart, so that a constant leaves only that kind's code. */
#define FOR_KIND static inline __attribute__((always_inline))

/* What the columns before a position leave for it. */
struct state {
    size_t position;
    uint64_t total;
    uint32_t previous; /* column */
    size_t streak;     /* how many of the latest columns are that one */
    uint64_t set;      /* under RULE_ARRANGED_SUM, a bit for each column so far */
};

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
 * How many keys go on from a state with `column` or a later one. It may be one past the last.
 * RULE_ARRANGED has no such table.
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
