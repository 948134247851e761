/* Ranks, unranks and steps one key at a time, in a group that has a rule. */
#include "lib/grid/rule.h"

#include "lib/grid/rule_state.h"

/* The rank of the first arrangement that starts with these `length` columns. */
static uint64_t rank_arranged(const struct rule *rule, const uint32_t *columns, size_t length)
{
    uint64_t rank = 0;
    bool has_repeat = false;

    for (size_t i = 0; i < length; i++) {
        uint32_t unused_below = columns[i];

        for (size_t k = 0; k < i; k++) {
            unused_below -= columns[k] < columns[i];
            has_repeat |= columns[k] == columns[i];
        }
        rank += unused_below * rule->counts[i];
    }
    return has_repeat ? NO_RANK : rank;
}

/*
 * Writes the arrangement at a rank. Each digit of the rank says which of the unused columns comes
 * next. The second loop turns a digit into a column, by stepping over the columns taken before it.
 */
static void unrank_arranged(const struct rule *rule, uint32_t *columns, uint64_t rank)
{
    for (size_t i = 0; i < rule->depth; i++) {
        columns[i] = rank / rule->counts[i];
        rank %= rule->counts[i];
    }
    for (size_t later = rule->depth; later-- > 1;) {
        uint32_t column = columns[later];

        for (size_t i = later; i-- > 0;)
            column += column >= columns[i];
        columns[later] = column;
    }
}

uint64_t rule_count(const struct rule *rule, const uint32_t *columns, size_t length)
{
    const enum rule_kind kind = rule->kind;
    struct state state = {0};
    uint64_t count = rule->entries;

    if (kind == RULE_ARRANGED && length)
        return rank_arranged(rule, columns, length) == NO_RANK ? 0 : rule->counts[length - 1];
    for (size_t i = 0; count && i < length; i++) {
        count =
            at_least(rule, kind, &state, columns[i]) - at_least(rule, kind, &state, columns[i] + 1);
        advance(rule, kind, &state, columns[i]);
    }
    return count;
}

/* The last column for which at_least() is still `wanted` or more. */
FOR_KIND size_t find_column(const struct rule *rule, enum rule_kind kind, const struct state *state,
                            uint64_t wanted)
{
    size_t low = kind == RULE_SORTED_SUM ? state->previous : 0, end = rule->columns;

    /* Most columns of a deep sorted key equal the one before, so try that before a search. */
    if (kind == RULE_SORTED_SUM && at_least(rule, kind, state, low + 1) < wanted)
        return low;
    /* If the total is fixed, the last column is whatever is missing from it. */
    if (rule->is_even && state->position + 1 == rule->depth && rule->low == rule->high)
        return rule->high - state->total;
    for (size_t span = end - low; span > 1; span -= span / 2) {
        const size_t middle = low + span / 2;

        low = at_least(rule, kind, state, middle) >= wanted ? middle : low;
    }
    return low;
}

/*
 * Completes a key from a state. Of the keys that go on from that state, it is the one that stands
 * `from_end` places from the end, where the last is at 1.
 */
FOR_KIND void finish_key(const struct rule *rule, enum rule_kind kind, struct state state,
                         uint32_t *columns, uint64_t from_end)
{
    while (state.position < rule->depth) {
        const size_t column = find_column(rule, kind, &state, from_end);

        columns[state.position] = column;
        from_end -= at_least(rule, kind, &state, column + 1);
        advance(rule, kind, &state, column);
    }
}

FOR_KIND void complete_sum(const struct rule *rule, enum rule_kind kind, uint32_t *columns,
                           size_t length, uint64_t place)
{
    struct state state = {0};

    for (size_t i = 0; i < length; i++)
        advance(rule, kind, &state, columns[i]);
    if (length < rule->depth)
        finish_key(rule, kind, state, columns, at_least(rule, kind, &state, 0) - place);
}

void rule_complete(const struct rule *rule, uint32_t *columns, size_t length, uint64_t place)
{
    if (rule->kind == RULE_ARRANGED)
        unrank_arranged(rule, columns, rank_arranged(rule, columns, length) + place);
    else if (rule->kind == RULE_EVEN_SUM)
        complete_sum(rule, RULE_EVEN_SUM, columns, length, place);
    else if (rule->kind == RULE_SORTED_SUM)
        complete_sum(rule, RULE_SORTED_SUM, columns, length, place);
    else if (rule->kind == RULE_ORDERED_SUM)
        complete_sum(rule, RULE_ORDERED_SUM, columns, length, place);
    else
        complete_sum(rule, RULE_ARRANGED_SUM, columns, length, place);
}

/* The next key first differs at the last position that could take a later column. */
FOR_KIND bool next_sum(const struct rule *rule, enum rule_kind kind, uint32_t *columns)
{
    struct state state = {0}, at_change = {0};
    uint64_t from_end = 0;

    for (size_t i = 0; i < rule->depth; i++) {
        const uint64_t later = at_least(rule, kind, &state, columns[i] + 1);

        if (later) {
            at_change = state;
            from_end = later;
        }
        advance(rule, kind, &state, columns[i]);
    }
    if (from_end)
        finish_key(rule, kind, at_change, columns, from_end);
    return from_end;
}

static bool next_arranged(const struct rule *rule, uint32_t *columns)
{
    const uint64_t next = rank_arranged(rule, columns, rule->depth) + 1;

    if (next < rule->entries)
        unrank_arranged(rule, columns, next);
    return next < rule->entries;
}

bool rule_next(const struct rule *rule, uint32_t *columns)
{
    if (rule->kind == RULE_ARRANGED)
        return next_arranged(rule, columns);
    if (rule->kind == RULE_EVEN_SUM)
        return next_sum(rule, RULE_EVEN_SUM, columns);
    if (rule->kind == RULE_SORTED_SUM)
        return next_sum(rule, RULE_SORTED_SUM, columns);
    if (rule->kind == RULE_ORDERED_SUM)
        return next_sum(rule, RULE_ORDERED_SUM, columns);
    return next_sum(rule, RULE_ARRANGED_SUM, columns);
}

FOR_KIND uint64_t rank_sum(const struct rule *rule, enum rule_kind kind, const uint32_t *columns)
{
    struct state state = {0};
    uint64_t rank = 0;

    for (size_t i = 0; i < rule->depth; i++) {
        const uint64_t from_here = at_least(rule, kind, &state, columns[i]);

        if (from_here == at_least(rule, kind, &state, columns[i] + 1))
            return NO_RANK;
        rank += at_least(rule, kind, &state, 0) - from_here;
        advance(rule, kind, &state, columns[i]);
    }
    return rank;
}

static uint64_t rank_even_sum(const struct rule *rule, const uint32_t *columns)
{
    uint64_t rank = 0, total = 0;

    for (size_t i = 0; i < rule->depth; i++) {
        total += columns[i];
        if (total > rule->high)
            return NO_RANK;
        rank += rule_total_offset(rule, i, total);
    }
    return total >= rule->low ? rank : NO_RANK;
}

/* With no limit on repeats, a column that equals the one before adds nothing. */
static uint64_t rank_sorted_sum(const struct rule *rule, const uint32_t *columns)
{
    uint64_t rank = 0, total = 0;
    uint32_t previous = 0;

    for (size_t i = 0; i < rule->depth; i++) {
        if (columns[i] < previous || !is_live(rule, i, total))
            return NO_RANK;
        const uint64_t *counts = counts_at(rule, i, total, 0);
        rank += counts[previous] - counts[columns[i]];
        total += rule->weights[columns[i]];
        previous = columns[i];
    }
    return total >= rule->low && total <= rule->high ? rank : NO_RANK;
}

uint64_t rule_rank(const struct rule *rule, const uint32_t *columns)
{
    if (rule->kind == RULE_EVEN_SUM)
        return rank_even_sum(rule, columns);
    if (rule->kind == RULE_ARRANGED)
        return rank_arranged(rule, columns, rule->depth);
    if (rule->kind == RULE_SORTED_SUM && !rule->repeats)
        return rank_sorted_sum(rule, columns);
    if (rule->kind == RULE_SORTED_SUM)
        return rank_sum(rule, RULE_SORTED_SUM, columns);
    if (rule->kind == RULE_ORDERED_SUM)
        return rank_sum(rule, RULE_ORDERED_SUM, columns);
    return rank_sum(rule, RULE_ARRANGED_SUM, columns);
}

uint64_t rule_total_offset(const struct rule *rule, size_t position, uint64_t total)
{
    return rule->offsets[position * (rule->high + 2) + MIN(total, rule->high + 1)];
}
