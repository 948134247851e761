#include "lib/grid/index.h"

#include <string.h>

#include "lib/base/error.h"
#include "lib/base/util.h"

bool index_keeps(const struct index *index, size_t position, size_t column)
{
    const struct position *at = &index->positions[position];

    if (at->in_budget)
        return column < at->columns;
    return column >= at->least && position_round_up(at, column) == column;
}

/* The position `i` of a group. In a set, each leaves room for those before it and after it. */
static struct position position_in(const struct rankfs_group *group, size_t i)
{
    const bool set = group->repeats == 1 && !group_has_rule(group);
    struct position at = {
        .columns = group->columns,
        .least = set ? i : 0,
        .most = group->columns - (set ? group->depth - i : 1),
        .stride = 1,
        .follows = i && !group->ordered,
        .rise = i && set,
        .repeats = !set && !group_has_rule(group) && i >= group->repeats ? group->repeats : 0,
    };

    at.slack = at.follows ? -at.rise : RANKFS_MAX_COLUMNS;
    if (i == 0 && group->lead > RANKFS_LEAD_FREE)
        at.most = 0;
    for (size_t h = 0; h < group->halvings; h++)
        if (group->halve_at[h] <= i + 1 && at.stride < group->columns - 1)
            at.stride *= 2;
    return at;
}

static bool is_long(const struct position *at)
{
    return at->columns > RANKFS_MAX_COLUMNS;
}

static enum checks checks_for(const struct position *at, bool is_first)
{
    if (at->rule || is_long(at) || at->in_budget)
        return CHECK_RULES;
    if (at->repeats)
        return CHECK_REPEATS;
    if (at->rise || !(at->follows || is_first))
        return CHECK_RUNS;
    return at->stride > 1 ? CHECK_HALVED : CHECK_SORTED;
}

static int add_group(struct index *index, const struct rankfs_group *group, bool sparse,
                     struct rankfs_error *error)
{
    struct rule *rule = group_has_rule(group) ? &index->rules[index->rule_count++] : NULL;
    const int status = rule ? rule_init(rule, group, error) : 0;

    if (status)
        return status;
    if (rule)
        rule->first = index->depth;
    for (size_t i = 0; i < group->depth; i++) {
        struct position at = position_in(group, i);

        at.rule = rule;
        at.in_budget = sparse && !rule && group->method != RANKFS_ONGRID && at.most;
        at.most = at.in_budget ? 0 : at.most;
        index->halved |= at.stride > 1;
        index->limited |= at.repeats > 0;
        index->has_long_axis |= is_long(&at);
        index->checks = MAX(index->checks, checks_for(&at, !index->depth));
        index->columns = MAX(index->columns, is_long(&at) ? 0 : group->columns);
        index->positions[index->depth++] = at;
    }
    index->is_plain = index->checks < CHECK_RULES;
    return 0;
}

/*
 * Counts a group with a rule, or a position on a long axis. Any suffix can follow any of its
 * `keys`, so the counts multiply. Returns false if there are then too many entries.
 */
static bool multiply_suffixes(struct index *index, uint64_t keys)
{
    return !__builtin_mul_overflow(index->entries, keys, &index->entries) &&
           index->entries <= RANKFS_MAX_ENTRIES;
}

static bool count_rule(struct index *index, struct rule *rule)
{
    rule->step = index->entries;
    for (size_t i = 0; rule->kind == RULE_EVEN_SUM && i < rule->depth; i++)
        for (size_t total = 0; total < index->columns; total++)
            index->offsets[(rule->first + i) * index->columns + total] =
                rule->step * rule_total_offset(rule, i, total);
    return multiply_suffixes(index, rule->entries);
}

/*
 * Fills in the offsets and counts the entries, from the last position back. A suffix is the part of
 * a key from some position on. Each kept column adds the number of suffixes that can come after it.
 * Usually that is all of them. If the next position is sorted with this one, it is only those that
 * start high enough, and the next row of offsets has counted them already. `after` gets the number
 * of suffixes after each position. Returns false if there are too many entries.
 */
static bool count_suffixes(struct index *index, uint64_t *after)
{
    const size_t columns = index->columns;

    index->entries = 1; /* the suffixes so far, of which there is first the empty one */
    for (size_t i = index->depth; i-- > 0;) {
        struct position *at = &index->positions[i];

        after[i] = index->entries;
        if (at->in_budget)
            continue;
        if (at->rule) {
            if (i == at->rule->first && !count_rule(index, (struct rule *)at->rule))
                return false;
            continue;
        }
        if (is_long(at)) {
            at->step = index->entries;
            if (!multiply_suffixes(index, at->columns))
                return false;
            continue;
        }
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

/* Fills in the rows, with `size` bytes for each digit. Returns false if memory runs out. */
static bool cut_offsets(const struct index *index, struct digits *digits, size_t size, size_t bits,
                        uint64_t not_kept)
{
    const size_t count = digits->count, pitch = digits->pitch;
    char *next = digits->rows = aligned_alloc(64, roundup(index->depth * count * pitch * size, 64));

    for (size_t i = 0; next && i < index->depth; i++)
        for (size_t d = 0; d < count; d++) {
            const uint64_t *offsets = index->checked + i * index->columns;
            const uint64_t mask = d + 1 < count ? (1U << bits) - 1 : UINT64_MAX;

            for (size_t v = 0; v < pitch; v++, next += size) {
                const bool is_kept = v < index->columns && offsets[v] != INDEX_NOT_KEPT;
                const uint64_t digit = is_kept ? offsets[v] >> d * bits & mask : not_kept;

                memcpy(next, &digit, size);
            }
        }
    return next;
}

/* Makes the tables that rank keys of 16 bits. Returns false if memory runs out. */
static bool copy_offsets(struct index *index)
{
    const size_t columns = index->columns;
    /* A short row is padded to 16, 32 or 64 columns, so that it is whole registers. */
    const size_t pitch = columns > 32 && columns <= 64 ? 64 : roundup(columns, 16);

    index->checked = calloc(index->depth * columns, sizeof *index->checked);
    if (!index->checked)
        return false;
    for (size_t i = 0, at = 0; i < index->depth; i++)
        for (size_t v = 0; v < columns; v++, at++)
            if (!index_keeps(index, i, v))
                index->checked[at] = INDEX_NOT_KEPT;
            else if (!index->positions[i].rule)
                index->checked[at] = index->offsets[at];
    if (!index->is_plain)
        return true;
    index->words = (struct digits){index->entries > 1U << 31 ? 2 : 1, pitch, NULL};
    index->bytes = (struct digits){index->entries >> 24 < UINT8_MAX ? 4 : 6, pitch, NULL};

    /* On longer axes, neither is faster than scalar code. */
    const bool suits_words = columns <= 64 || index->words.count == 1;
    const bool suits_bytes = columns <= 32 && index->entries >> 40 < UINT8_MAX;
    return (!suits_words ||
            cut_offsets(index, &index->words, sizeof(uint32_t), INDEX_WORD_BITS, 1U << 31)) &&
           (!suits_bytes || cut_offsets(index, &index->bytes, 1, 8, UINT8_MAX));
}

static int add_budget(struct index *index, const uint64_t *after, struct rankfs_error *error)
{
    struct budget_axis axes[RANKFS_MAX_DEPTH];
    struct sparse made = {0};
    size_t count = 0, cells = 0;

    for (size_t i = 0; i < index->depth; i++) {
        const struct position *at = &index->positions[i];

        if (!at->in_budget)
            continue;
        axes[count] = (struct budget_axis){at->columns, at->follows && at[-1].in_budget};
        made.positions[count] = i;
        made.slices_after[count++] = after[i];
        cells += at->columns + 1;
    }
    if (!count)
        return 0;
    const uint32_t limit = budget_limit(axes, count);
    if (cells * (limit + 1) <= RULE_MOST_CELLS) {
        index->sparse = malloc(sizeof made);
        if (index->sparse)
            *index->sparse = made;
        if (!index->sparse || !budget_init(&index->sparse->budget, axes, count, limit))
            return fail_memory(error);
        if (multiply_suffixes(index, index->sparse->budget.entries))
            return 0;
    }
    return fail(error, EOVERFLOW, "this sparse grid has too many entries: use fewer columns");
}

int index_init(struct index *index, const struct rankfs_group *groups, size_t count, bool sparse,
               struct rankfs_error *error)
{
    uint64_t after[RANKFS_MAX_DEPTH] = {0};
    size_t longest_axis = 0;

    *index = (struct index){.columns = 2, .is_plain = true};
    index->positions = calloc(RANKFS_MAX_DEPTH, sizeof *index->positions);
    index->rules = calloc(count, sizeof *index->rules);
    if (!index->positions || !index->rules)
        return fail_memory(error);
    for (size_t g = 0; g < count; g++) {
        const int status = add_group(index, &groups[g], sparse, error);

        if (status)
            return error_at_row(error, status, status == -EINVAL ? g : 0);
        longest_axis = MAX(longest_axis, groups[g].columns);
    }

    uint64_t *table = calloc(1 + index->depth * index->columns + TABLE_SLACK, sizeof *table);
    if (!table)
        return fail_memory(error);
    index->offsets = table + 1;
    if (!count_suffixes(index, after))
        return fail(error, EOVERFLOW,
                    "%zu columns at depth %zu make more than 2^53 entries: lower one of them",
                    longest_axis, index->depth);
    index->slices = index->entries;
    return copy_offsets(index) ? add_budget(index, after, error) : fail_memory(error);
}

void index_free(struct index *index)
{
    free(index->offsets ? index->offsets - 1 : NULL);
    free(index->positions);
    for (size_t r = 0; r < index->rule_count; r++)
        rule_free(&index->rules[r]);
    free(index->rules);
    if (index->sparse)
        budget_free(&index->sparse->budget);
    free(index->sparse);
    free(index->checked);
    free(index->words.rows);
    free(index->bytes.rows);
    *index = (struct index){0};
}

static int check_order(const struct position *at, const uint32_t *column,
                       struct rankfs_error *error)
{
    if (*column >= at->columns)
        return fail(error, EDOM, "column %u is past the last, %u", *column,
                    (unsigned)(at->columns - 1));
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

/* `columns` are the group's own. */
static int refuse_by_rule(const struct rule *rule, const uint32_t *columns, size_t length,
                          struct rankfs_error *error)
{
    const bool arranged = rule->kind == RULE_ARRANGED || rule->kind == RULE_ARRANGED_SUM;
    const size_t repeats = arranged ? 1 : rule->repeats;
    double sum = 0;

    for (size_t i = 0; i < length; i++) {
        size_t times = 0;

        for (size_t k = 0; k < length; k++)
            times += columns[k] == columns[i];
        if (repeats && times > repeats)
            return fail(error, EDOM, "column %u comes more often than `repeats = %zu` allows",
                        columns[i], repeats);
    }
    for (size_t i = 0; i < length; i++)
        sum += rule->near + rule->unit * (double)rule->weights[columns[i]];
    if (length < rule->depth)
        return fail(error, EDOM, "no key that starts with these columns keeps to the `sum`");
    return fail(error, EDOM,
                "the points of these columns add up to %.12g, which `sum` does not allow", sum);
}

int index_check(const struct index *index, const uint32_t *key, size_t length,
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
    for (const struct rule *rule = index->rules; !status && rule < index->rules + index->rule_count;
         rule++) {
        const size_t given = MIN(length - MIN(rule->first, length), rule->depth);

        if (!rule_count(rule, key + rule->first, given))
            status = refuse_by_rule(rule, key + rule->first, given, error);
    }
    if (!status && index->sparse) {
        uint32_t whole[RANKFS_MAX_DEPTH];

        for (size_t i = 0; i < length; i++)
            whole[i] = key[i];
        if (!sparse_complete(index->sparse, whole, length))
            return fail(error, EDOM, "these columns together are more than `sparse` allows");
    }
    return status;
}

bool index_possible(const struct index *index, const uint32_t *key)
{
    for (size_t i = 0; index->limited && i < index->depth; i++)
        if (index->positions[i].repeats && key[i] == key[i - index->positions[i].repeats])
            return false;
    return true;
}

/* Adds the shares of the groups that have a rule. Returns NO_RANK if one is broken. */
static uint64_t add_rules(const struct index *index, const uint32_t *key, uint64_t sum)
{
    for (const struct rule *rule = index->rules; rule < index->rules + index->rule_count; rule++) {
        const uint64_t share = rule_rank(rule, key + rule->first);

        if (share == NO_RANK)
            return NO_RANK;
        sum += share * rule->step;
    }
    return sum;
}

uint64_t index_sum_offsets(const struct index *index, const uint32_t *key)
{
    uint64_t sum = 0;

    for (size_t i = 0; i < index->depth; i++)
        sum += index->positions[i].rule ? 0 : index_offset(index, i, key[i]);
    return add_rules(index, key, sum);
}

uint64_t index_rank(const struct index *index, const uint32_t *key)
{
    const uint64_t sum = index_sum_offsets(index, key);

    return index->sparse ? sparse_rank(index->sparse, sum, key) : sum;
}

/* `checks` is a constant, so the usual grid pays nothing for the other kinds. */
static inline __attribute__((always_inline)) size_t rank_keys(const struct index *index,
                                                              size_t count, const uint16_t *keys,
                                                              uint64_t *ranks, enum checks checks)
{
    const size_t columns = index->columns, depth = index->depth;
    const uint64_t *checked = index->checked;
    const struct position *positions = index->positions;
    uint32_t key[RANKFS_MAX_DEPTH];

    for (size_t k = 0; k < count; k++, keys += depth) {
        uint64_t rank = 0;
        int32_t previous = 0;

#pragma GCC unroll 4
        for (size_t i = 0; i < depth; i++) {
            const int32_t slack = checks >= CHECK_RUNS ? positions[i].slack : 0;
            const size_t repeats = checks >= CHECK_REPEATS ? positions[i].repeats : 0;

            if (keys[i] + slack < previous || keys[i] >= columns ||
                (repeats && keys[i] == keys[i - repeats]))
                return k;
            rank += checked[i * columns + keys[i]];
            previous = keys[i];
            if (checks == CHECK_RULES)
                key[i] = keys[i];
        }
        if (checks == CHECK_RULES && rank < INDEX_NOT_KEPT)
            rank = add_rules(index, key, rank);
        if (checks == CHECK_RULES && rank < INDEX_NOT_KEPT && index->sparse)
            rank = sparse_rank(index->sparse, rank, key);
        if (rank >= INDEX_NOT_KEPT)
            return k;
        ranks[k] = rank;
    }
    return count;
}

size_t index_rank_keys(const struct index *index, size_t count, const uint16_t *keys,
                       uint64_t *ranks)
{
    if (index->checks < CHECK_RUNS)
        return rank_keys(index, count, keys, ranks, CHECK_SORTED);
    if (!index->is_plain)
        return rank_keys(index, count, keys, ranks, CHECK_RULES);
    return index->limited ? rank_keys(index, count, keys, ranks, CHECK_REPEATS)
                          : rank_keys(index, count, keys, ranks, CHECK_RUNS);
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
 * The last key has the largest offset at every position. So take the distance from `sum` to the
 * last rank, and let each position in turn account for as much of that distance as it can. This is
 * the greedy decoding of any combinatorial number system.
 */
void index_split_offsets(const struct index *index, uint64_t sum, uint32_t *key)
{
    uint64_t short_by = index->slices - 1 - sum;

    for (size_t i = 0; i < index->depth; i++) {
        const struct position *at = &index->positions[i];
        const struct rule *rule = at->rule;

        if (rule) {
            rule_complete(rule, key + i, 0, rule->entries - 1 - short_by / rule->step);
            short_by %= rule->step;
            i += rule->depth - 1;
        } else if (at->step) {
            key[i] = at->most - short_by / at->step;
            short_by %= at->step;
        } else {
            const uint64_t *row = index_offsets(index, i), most = row[index->columns - 1];

            key[i] = first_reaching(row, at, most - MIN(most, short_by));
            short_by -= most - row[key[i]];
        }
    }
}

void index_unrank(const struct index *index, uint64_t rank, uint32_t *key)
{
    const struct sparse *sparse = index->sparse;
    uint32_t columns[RANKFS_MAX_DEPTH];

    index_split_offsets(index, sparse ? sparse_unrank(sparse, rank, columns) : rank, key);
    for (size_t m = 0; sparse && m < sparse->budget.depth; m++)
        key[sparse->positions[m]] = columns[m];
}

void index_prefix(const struct index *index, const uint32_t *prefix, size_t length, uint64_t *first,
                  uint64_t *count)
{
    uint32_t key[RANKFS_MAX_DEPTH];

    if (length)
        memcpy(key, prefix, length * sizeof *key);
    index_complete(index, key, length, index->depth);
    const uint64_t choices = index->sparse ? sparse_complete(index->sparse, key, length) : 1;

    *first = index_rank(index, key);
    *count = 1;
    for (size_t i = length; i < index->depth; i++)
        if (!index->positions[i].rule)
            *count +=
                index_offset(index, i, index->positions[i].most) - index_offset(index, i, key[i]);
    for (const struct rule *rule = index->rules; rule < index->rules + index->rule_count; rule++) {
        const size_t given = MIN(length - MIN(rule->first, length), rule->depth);

        *count += (rule_count(rule, key + rule->first, given) - 1) * rule->step;
    }
    *count *= choices;
}
