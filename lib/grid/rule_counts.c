/* Makes a rule from its group: weighs the columns, and fills the table of counts. */
#include <math.h>

#include "lib/base/error.h"
#include "lib/base/number.h"
#include "lib/grid/index.h"
#include "lib/grid/rule_state.h"

/*
 * Counts are capped here, so that they cannot overflow. A count that some key really uses is no
 * more than the number of entries, so the cap never changes it.
 */
#define TOO_MANY (UINT64_C(1) << 62)

static uint64_t add_counts(uint64_t one, uint64_t other)
{
    return MIN(one + other, TOO_MANY);
}

static int allocate_counts(struct rule *rule, double cells, struct rankfs_error *error)
{
    if (cells > RULE_MOST_CELLS)
        return fail(error, EINVAL,
                    "the index of this `sum` would take %s%.3g MB, and the most is %d: use fewer "
                    "columns, a smaller `depth` or coarser points",
                    isinf(cells) ? "over " : "", 8e-6 * fmin(cells, 1e306),
                    (int)(8e-6 * RULE_MOST_CELLS));
    rule->counts = calloc((size_t)cells, sizeof *rule->counts);
    return rule->counts ? 0 : fail_memory(error);
}

static uint64_t is_allowed(const struct rule *rule, uint64_t total)
{
    return total >= rule->low && total <= rule->high;
}

/*
 * The running total after a position appears twice in the rank: in that position's share and in the
 * next one's. Folding both into one offset leaves one lookup for each position.
 */
static int list_total_offsets(struct rule *rule, struct rankfs_error *error)
{
    // NOLINTNEXTLINE(clang-analyzer-optin.portability.UnixAPI): the depth is at least 1
    rule->offsets = calloc(rule->depth * (rule->high + 2) + TABLE_SLACK, sizeof *rule->offsets);
    if (!rule->offsets)
        return fail_memory(error);

    uint64_t *offset = rule->offsets;
    for (size_t i = 0; i < rule->depth; i++)
        for (uint64_t total = 0; total <= rule->high + 1; total++) {
            const uint64_t start = i ? 0 : *even_count(rule, 0, 0);
            const uint64_t next = i + 1 < rule->depth ? *even_count(rule, i + 1, total) : 0;

            *offset++ = start + next - *even_count(rule, i, total);
        }
    return 0;
}

/*
 * Fills the table for RULE_EVEN_SUM, from the last position back. `after` has, for each running
 * total, the number of ways to finish a key after this position. `before` has the same from this
 * position on, which is the sum of a window of `after`.
 *
 * The table's counts may wrap round, since only their differences are used. `before` may not, so it
 * is capped.
 */
static int count_even_sums(struct rule *rule, struct rankfs_error *error)
{
    const int status = allocate_counts(rule, (double)rule->depth * ((double)rule->high + 2), error);

    if (status)
        return status;
    AUTO_FREE uint64_t *endings = calloc(2 * (rule->high + 1), sizeof *endings);
    if (!endings)
        return fail_memory(error);
    uint64_t *after = endings, *before = endings + rule->high + 1;
    for (uint64_t total = 0; total <= rule->high; total++)
        after[total] = is_allowed(rule, total);
    for (size_t i = rule->depth; i-- > 0;) {
        __extension__ unsigned __int128 window = 0;
        uint64_t *spare = after;

        for (uint64_t total = rule->high + 1; total-- > 0;) {
            *even_count(rule, i, total) = *even_count(rule, i, total + 1) + after[total];
            window += after[total];
            if (total + rule->columns <= rule->high)
                window -= after[total + rule->columns];
            before[total] = MIN(window, TOO_MANY);
        }
        after = before;
        before = spare;
    }
    rule->entries = after[0];
    return list_total_offsets(rule, error);
}

/* How many keys go on from a state with exactly this column. */
static uint64_t count_with(const struct rule *rule, struct state state, uint32_t column)
{
    state.position++;
    state.total += rule->weights[column];
    state.previous = column;
    state.streak++;
    return state.position < rule->depth ? at_least(rule, rule->kind, &state, 0)
                                        : is_allowed(rule, state.total);
}

/* Fills the counts of one total at one position. Those of later positions must be there already. */
static void count_state(struct rule *rule, size_t position, uint64_t total)
{
    const uint64_t *fresh = counts_at(rule, position, total, 0);

    for (size_t streak = 0; streak < rule->streaks; streak++) {
        const struct state state = {position, total, .streak = streak};
        uint64_t *counts = counts_at(rule, position, total, streak);

        for (size_t column = rule->columns; column-- > 0;)
            counts[column] = add_counts(fresh[column + 1], count_with(rule, state, column));
    }
}

/* Fills the table for RULE_ORDERED_SUM or RULE_SORTED_SUM. */
static int count_sums(struct rule *rule, struct rankfs_error *error)
{
    const uint64_t heaviest = rule->weights[rule->columns - 1];

    rule->streaks = MAX(rule->repeats, 1);
    for (size_t i = 0; i < rule->depth; i++) {
        const uint64_t least = rule->low - MIN((rule->depth - i) * heaviest, rule->low);

        rule->least_totals[i] = least;
        rule->totals = MAX(rule->totals, MIN(i * heaviest, rule->high) - least + 1);
    }
    const double states = (double)rule->depth * (double)rule->totals * (double)rule->streaks;
    const int status = allocate_counts(rule, states * (double)(rule->columns + 1), error);
    if (status)
        return status;
    for (size_t i = rule->depth; i-- > 0;)
        for (uint64_t total = rule->least_totals[i]; is_live(rule, i, total); total++)
            count_state(rule, i, total);
    rule->entries = at_least(rule, rule->kind, &(struct state){0}, 0);
    return 0;
}

/* For RULE_ARRANGED, counts[i] is the number of ways to fill the positions after i. */
static int count_arrangements(struct rule *rule, struct rankfs_error *error)
{
    const int status = allocate_counts(rule, (double)rule->depth, error);

    rule->entries = 1;
    for (size_t i = rule->depth; !status && i-- > 0;) {
        rule->counts[i] = rule->entries;
        if (__builtin_mul_overflow(rule->entries, rule->columns - i, &rule->entries))
            rule->entries = TOO_MANY;
    }
    return status;
}

/* Fills the table for RULE_ARRANGED_SUM, which has a row for each set of used columns. */
static int count_arranged_sums(struct rule *rule, struct rankfs_error *error)
{
    const size_t columns = rule->columns;
    const int status = allocate_counts(rule, ldexp((double)(columns + 1), (int)columns), error);

    if (status)
        return status;
    for (uint64_t set = UINT64_C(1) << columns; set-- > 0;) {
        const size_t used = __builtin_popcountll(set);
        uint64_t *counts = rule->counts + set * (columns + 1), total = 0;

        if (used >= rule->depth)
            continue;
        for (size_t column = 0; column < columns; column++)
            if (set >> column & 1)
                total += rule->weights[column];
        for (size_t column = columns; column-- > 0;) {
            const uint64_t next = set | UINT64_C(1) << column;
            uint64_t with_column;

            if (next == set)
                with_column = 0;
            else if (used + 1 < rule->depth)
                with_column = rule->counts[next * (columns + 1)];
            else
                with_column = is_allowed(rule, total + rule->weights[column]);
            counts[column] = add_counts(counts[column + 1], with_column);
        }
    }
    rule->entries = rule->counts[0];
    return 0;
}

static uint64_t common_divisor(uint64_t one, uint64_t other)
{
    return other ? common_divisor(other, one % other) : one;
}

static bool is_even(const struct rankfs_group *group)
{
    const double step = (group->range[1] - group->range[0]) / (double)(group->columns - 1);

    for (size_t v = 0; group->points && v < group->columns; v++)
        if (fabs((group->points[v] - group->range[0]) / step - (double)v) > 1e-9)
            return false;
    return true;
}

static int weigh_columns(struct rule *rule, const struct rankfs_group *group, bool even,
                         struct rankfs_error *error)
{
    uint64_t divisor = 0;

    rule->weights = calloc(rule->columns, sizeof *rule->weights);
    if (!rule->weights)
        return fail_memory(error);
    for (size_t v = 0; v < rule->columns; v++) {
        const double point = even ? 0 : group->points[v];

        if (point != round(point) || fabs(point) > 0x1p44)
            return fail(error, EINVAL,
                        "`sum` needs points that are evenly spaced, or else whole numbers of up to "
                        "13 digits, and %s is neither",
                        number_text(point).text);
        rule->weights[v] = even ? v : (uint64_t)fabs(point - group->range[0]);
        divisor = common_divisor(rule->weights[v], divisor);
    }
    for (size_t v = 0; divisor && v < rule->columns; v++)
        rule->weights[v] /= divisor;
    rule->is_even = rule->weights[rule->columns - 1] == rule->columns - 1;
    rule->near = group->range[0];
    rule->unit = (group->range[1] - group->range[0]) / (double)rule->weights[rule->columns - 1];
    return 0;
}

static int refuse_sum(const struct rankfs_group *group, struct rankfs_error *error)
{
    return fail(error, EINVAL,
                "no %zu of these points, which run from %s to %s, %sadd up to this `sum`: change "
                "it, or `depth`, or the points",
                group->depth, number_text(group->range[0]).text, number_text(group->range[1]).text,
                group->repeats ? "keep to `repeats` and " : "");
}

/* Turns the group's `sum` into bounds on the total of weights. Returns false if no total fits. */
static bool find_totals(struct rule *rule, const struct rankfs_group *group)
{
    const double base = (double)rule->depth * group->range[0], slack = 1e-6;
    const double ends[] = {(group->sum[0] - base) / rule->unit,
                           (group->sum[1] - base) / rule->unit};
    const double low = fmax(ceil(fmin(ends[0], ends[1]) - slack), 0);
    const double high = fmin(floor(fmax(ends[0], ends[1]) + slack),
                             (double)(rule->depth * rule->weights[rule->columns - 1]));

    if (!(low <= high))
        return false;
    rule->low = (uint64_t)low;
    rule->high = (uint64_t)high;
    return true;
}

static int count_keys(struct rule *rule, const struct rankfs_group *group,
                      struct rankfs_error *error)
{
    const bool even = is_even(group);

    if (!group->has_sum) {
        rule->kind = RULE_ARRANGED;
        return count_arrangements(rule, error);
    }
    const int status = weigh_columns(rule, group, even, error);
    if (status || !find_totals(rule, group))
        return status;
    if (!group->ordered) {
        rule->kind = RULE_SORTED_SUM;
        rule->repeats = group->repeats < group->depth ? group->repeats : 0;
        return count_sums(rule, error);
    }
    if (group->repeats) {
        rule->kind = RULE_ARRANGED_SUM;
        return count_arranged_sums(rule, error);
    }
    rule->kind = rule->is_even ? RULE_EVEN_SUM : RULE_ORDERED_SUM;
    return rule->is_even ? count_even_sums(rule, error) : count_sums(rule, error);
}

int rule_init(struct rule *rule, const struct rankfs_group *group, struct rankfs_error *error)
{
    *rule = (struct rule){.depth = group->depth, .columns = group->columns};
    const int status = count_keys(rule, group, error);

    if (status)
        return status;
    if (rule->entries > RANKFS_MAX_ENTRIES)
        return fail(error, EOVERFLOW,
                    "%zu columns at depth %zu make more than 2^53 entries: lower one of them",
                    group->columns, group->depth);
    return rule->entries ? 0 : refuse_sum(group, error);
}

void rule_free(struct rule *rule)
{
    free(rule->weights);
    free(rule->counts);
    free(rule->offsets);
}
