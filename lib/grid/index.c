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
        index->is_plain &= !rule && !is_long(&at) && !at.in_budget;
        index->just_sorted &= (at.follows || !index->depth) && !at.rise && !at.repeats;
        index->columns = MAX(index->columns, is_long(&at) ? 0 : group->columns);
        index->positions[index->depth++] = at;
    }
    index->just_sorted &= index->is_plain;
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

/* Copies the offsets for the vector kernels, as a high and a low part if they are wide. */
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

/* Copies a short axis's offsets into one plane for each byte. Returns false if memory runs out. */
static bool slice_offsets(struct index *index)
{
    const size_t planes = index->entries >> 24 < INDEX_BYTE_NOT_KEPT ? 4 : 6;

    index->planes = planes;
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

static size_t longest_axis(const struct rankfs_group *groups, size_t count)
{
    size_t columns = 0;

    for (size_t g = 0; g < count; g++)
        columns = MAX(columns, groups[g].columns);
    return columns;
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
    uint64_t after[RANKFS_MAX_DEPTH];

    *index = (struct index){.columns = 2, .just_sorted = true, .is_plain = true};
    index->positions = calloc(RANKFS_MAX_DEPTH, sizeof *index->positions);
    index->rules = calloc(count, sizeof *index->rules);
    if (!index->positions || !index->rules)
        return fail_memory(error);
    for (size_t g = 0; g < count; g++) {
        const int status = add_group(index, &groups[g], sparse, error);

        if (status)
            return error_at_row(error, status, status == -EINVAL ? g : 0);
    }

    uint64_t *table = calloc(1 + index->depth * index->columns + TABLE_SLACK, sizeof *table);
    if (!table)
        return fail_memory(error);
    index->offsets = table + 1;
    if (!count_suffixes(index, after))
        return fail(error, EOVERFLOW,
                    "%zu columns at depth %zu make more than 2^53 entries: lower one of them",
                    longest_axis(groups, count), index->depth);
    index->slices = index->entries;
    if (!index->is_plain)
        return add_budget(index, after, error);
    return split_offsets(index) && slice_offsets(index) ? 0 : fail_memory(error);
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
    free(index->high);
    free(index->low);
    free(index->bytes);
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

uint64_t index_rank_checked(const struct index *index, const uint32_t *key)
{
    uint64_t rank = 0;

    for (size_t i = 0; i < index->depth; i++) {
        const struct position *at = &index->positions[i];

        if (!index_keeps(index, i, key[i]) || (at->follows && key[i] < key[i - 1] + at->rise))
            return NO_RANK;
        rank += at->rule ? 0 : index_offset(index, i, key[i]);
    }
    for (const struct rule *rule = index->rules; rule < index->rules + index->rule_count; rule++) {
        const uint64_t share = rule_rank(rule, key + rule->first);

        if (share == NO_RANK)
            return NO_RANK;
        rank += share * rule->step;
    }
    if (!index_possible(index, key))
        return NO_RANK;
    return index->sparse ? sparse_rank(index->sparse, rank, key) : rank;
}

bool index_possible(const struct index *index, const uint32_t *key)
{
    for (size_t i = 0; index->limited && i < index->depth; i++)
        if (index->positions[i].repeats && key[i] == key[i - index->positions[i].repeats])
            return false;
    return true;
}

uint64_t index_sum_offsets(const struct index *index, const uint32_t *key)
{
    uint64_t rank = 0;

    for (size_t i = 0; i < index->depth; i++)
        rank += index->positions[i].rule ? 0 : index_offset(index, i, key[i]);
    for (const struct rule *rule = index->rules; rule < index->rules + index->rule_count; rule++)
        rank += rule_rank(rule, key + rule->first) * rule->step;
    return rank;
}

uint64_t index_rank(const struct index *index, const uint32_t *key)
{
    const uint64_t sum = index_sum_offsets(index, key);

    return index->sparse ? sparse_rank(index->sparse, sum, key) : sum;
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
