/*
 * For a vector of rows: checks a group's rule, and finds that group's share of the rank.
 * lib/grid/rule.c does the same for one key, and rule.h explains the counts.
 */
#include <math.h>
#include <string.h>

#include "lib/grid/kernel/cell_search.h"

/* The longest table that AVX-512 can permute, and need not gather from. */
enum { SHORT_REACH = 32 };

/* A group's share of some ranks. It means nothing in a lane that is not `fine`. */
struct share {
    vi rank;
    vm fine;
};

INLINE vm every_lane(void)
{
    return vd_at_most(vd_set(0), vd_set(0));
}

/*
 * Whether low <= x <= high. A total may pass 2^31, and the portable path's vi_less() compares only
 * the low 32 bits. So this copies the sign bit of the differences onto 1.0, and compares doubles.
 */
INLINE vm is_between(vi x, uint64_t low, uint64_t high)
{
    const vi sign = ((x - (int64_t)low) | ((int64_t)high - x)) & INT64_MIN;

    return vd_less(vd_set(0), (vd)(sign | (vi)vd_set(1)));
}

INLINE vi count_at(const uint64_t *counts, vi index)
{
    return vi_lookup(counts, index, ANY_REACH);
}

/* `reach` is a constant, and no less than the offsets that one position has. */
INLINE struct share rank_even_sum(const struct rule *rule, const vi *columns, size_t reach)
{
    const size_t pitch = rule->high + 2, depth = rule->depth;
    const uint64_t *offsets = rule->offsets;
    vu rank = {0};
    vi total = vi_set(0);

    for (size_t i = 0; i < depth; i++, offsets += pitch) {
        total += columns[i];

        /* Too high a total has no offset. Its lane reads the first, and is refused below. */
        const vi in_table = vi_where(vi_less(total, vi_set((int64_t)pitch)), total);
        rank += (vu)vi_lookup(offsets, in_table, reach);
    }
    return (struct share){(vi)rank, is_between(total, rule->low, rule->high)};
}

INLINE struct share rank_arranged(const struct rule *rule, const vi *columns)
{
    vi rank = vi_set(0), repeated = vi_set(0);

    for (size_t i = 0; i < rule->depth; i++) {
        vi unused_below = columns[i];

        for (size_t k = 0; k < i; k++) {
            unused_below += vi_where(vi_less(columns[k], columns[i]), vi_set(-1));
            repeated |= vi_where(vi_equal(columns[k], columns[i]), vi_set(-1));
        }
        const vi count = vi_set((int64_t)rule->counts[i]);
        if (rule->counts[i] > UINT32_MAX)
            rank += unused_below * count;
        else
            rank += vi_times(unused_below, count);
    }
    return (struct share){rank, vi_equal(repeated, vi_set(0))};
}

INLINE vi weight_of(const struct rule *rule, vi column)
{
    return rule->is_even ? column : count_at(rule->weights, column);
}

INLINE struct share rank_arranged_sum(const struct rule *rule, const vi *columns)
{
    vi rank = vi_set(0), total = vi_set(0), set = vi_set(0), repeated = vi_set(0);

    for (size_t i = 0; i < rule->depth; i++) {
        const vi row = vi_times(set, vi_set((int64_t)rule->columns + 1));
        const vi bit = vi_set(1) << columns[i];

        rank += count_at(rule->counts, row) - count_at(rule->counts, row + columns[i]);
        total += weight_of(rule, columns[i]);
        repeated |= set & bit;
        set |= bit;
    }
    return (struct share){
        rank, vm_and(vi_equal(repeated, vi_set(0)), is_between(total, rule->low, rule->high))};
}

/*
 * Ranks under RULE_ORDERED_SUM or RULE_SORTED_SUM. Each position adds the number of keys that agree
 * so far but have a lower column there. That is 0 if the column is the `least` allowed, so the
 * lookups are skipped when every lane has its least.
 *
 * A total that leads to no key has no counts. Such a lane reads the position's first row of counts,
 * to stay within the table, and is refused at the end.
 */
INLINE struct share rank_by_totals(const struct rule *rule, const vi *columns, bool sorted,
                                   int64_t repeats)
{
    const int64_t pitch = (int64_t)rule->columns + 1, state_size = pitch * (int64_t)rule->streaks;
    vi total = vi_set(0), least = vi_set(0), streak = vi_set(0);
    vu rank = {0};
    vm fine = every_lane();

    for (size_t i = 0; i < rule->depth; i++) {
        const vi column = columns[i];
        const vm same = vi_equal(column, least);

        if (vm_bits(same) != ALL_LANES) {
            const uint64_t *counts = rule->counts + i * rule->totals * state_size;
            const vi place = total - (int64_t)rule->least_totals[i];
            /* negative if the total has no counts */
            const vi outside = place | ((int64_t)rule->totals - 1 - place);
            const vi live = place & ((vi)((vu)outside >> 63) - 1);
            const vi row = vi_times(live, vi_set(state_size));
            vi from = least;

            if (repeats)
                from += vi_select(vi_less(streak, vi_set(repeats)), vi_times(streak, vi_set(pitch)),
                                  vi_set(1));
            const vi lower_keys = count_at(counts, row + from) - count_at(counts, row + column);
            rank += (vu)(repeats ? vi_select(same, vi_set(0), lower_keys) : lower_keys);
        }
        if (repeats) {
            streak = vi_where(same, streak) + 1;
            fine = vm_and(fine, vi_less(streak, vi_set(repeats + 1)));
        }
        if (sorted)
            least = column;
        total += weight_of(rule, column);
    }
    return (struct share){(vi)rank, vm_and(fine, is_between(total, rule->low, rule->high))};
}

/* The columns must be on the axis, and in order if the group is sorted. */
INLINE struct share rank_columns(const struct rule *rule, const vi *columns)
{
    struct share share;

    if (rule->kind == RULE_EVEN_SUM && LANES > 4 && rule->high + 2 <= SHORT_REACH)
        share = rank_even_sum(rule, columns, SHORT_REACH);
    else if (rule->kind == RULE_EVEN_SUM)
        share = rank_even_sum(rule, columns, ANY_REACH);
    else if (rule->kind == RULE_ARRANGED)
        share = rank_arranged(rule, columns);
    else if (rule->kind == RULE_ARRANGED_SUM)
        share = rank_arranged_sum(rule, columns);
    else if (rule->kind == RULE_ORDERED_SUM)
        share = rank_by_totals(rule, columns, false, 0);
    else if (!rule->repeats)
        share = rank_by_totals(rule, columns, true, 0);
    else
        share = rank_by_totals(rule, columns, true, (int64_t)rule->repeats);
    share.rank = vi_where(share.fine, share.rank);
    if (rule->step > 1)
        share.rank *= (int64_t)rule->step;
    return share;
}

/* Records the fault of a lane that broke the rule: a repeated point, or else a wrong sum. */
static void record_broken_rule(struct check check, const vd *x, vm fine)
{
    const struct group *group = check.group;
    const size_t repeats = group->repeats;
    vd sum = vd_set(0);

    for (size_t i = 0; i < group->depth; i++) {
        for (size_t k = 0; repeats && k + repeats <= i; k++)
            require(check, vd_differ(x[k], x[i]), FAULT_REPEATED, x[i]);
        sum += x[i];
    }
    require(check, fine, FAULT_SUM, sum);
}

/*
 * A short cut for an axis of consecutive whole numbers, whose points need no lookup. Fills
 * `columns`, and returns whether every argument is exactly a point.
 */
INLINE bool find_whole_columns(const struct group *group, const vd *x, vi *columns)
{
    const struct axis axis = group->axis;
    vm off = vd_less(vd_set(0), vd_set(0));

    for (size_t i = 0, depth = group->depth; i < depth; i++) {
        const vd cells = in_cells(&axis, x[i]);

        columns[i] = whole_cells(&axis, cells);
        off = vm_or(off, vd_differ(x[i], cut_fraction(&axis, cells) - axis.snap + axis.near));
    }
    return !vm_bits(off);
}

vi KERNEL(rank_by_rule)(struct check check, vd *x)
{
    const struct group *group = check.group;
    vi columns[RANKFS_MAX_DEPTH];

    if (!group->axis.counts_by_one || !find_whole_columns(group, x, columns))
        for (size_t i = 0; i < group->depth; i++) {
            columns[i] = nearest(&group->axis, x[i], ANY_REACH);
            take_point(check, x, i, columns[i], ANY_REACH);
        }
    const struct share share = rank_columns(group->rule, columns);
    if (vm_bits(share.fine) != ALL_LANES)
        record_broken_rule(check, x, share.fine);
    return share.rank;
}

/* How many of a key's columns fit a lane, and a whole vector. */
enum { LANE_COLUMNS = sizeof(uint64_t) / sizeof(uint16_t), VECTOR_COLUMNS = LANES * LANE_COLUMNS };

/*
 * Transposes LANES keys into a vector for each position. It may read up to VECTOR_COLUMNS - 1
 * columns past the last key, and write up to LANE_COLUMNS - 1 vectors past `depth`.
 */
INLINE void load_keys(vi *columns, const uint16_t *keys, size_t depth)
{
    for (size_t first = 0; first < depth; first += VECTOR_COLUMNS) {
        vd packed[LANES];

        UNROLLED
        for (size_t key = 0; key < LANES; key++)
            memcpy(&packed[key], keys + key * depth + first, sizeof *packed);
        vd_transpose(packed);
        UNROLLED
        for (size_t k = 0; k < LANES; k++) {
            const size_t position = first + k * LANE_COLUMNS;

            if (position >= depth)
                break;
            UNROLLED
            for (size_t j = 0; j < LANE_COLUMNS; j++)
                columns[position + j] = (vi)((vu)packed[k] >> 16 * j) & UINT16_MAX;
        }
    }
}

INLINE bool any_negative(vi x)
{
    return vm_bits(vi_less(x, vi_set(0)));
}

/* Whether a position with no rule keeps its column, and whether that may follow those before it. */
INLINE bool fits_position(const struct position *at, const vi *column)
{
    vi wrong = ((int64_t)at->most - *column) | (*column - (int64_t)at->least);

    if (at->follows)
        wrong |= *column - column[-1] - (int64_t)at->rise;
    if (at->repeats)
        wrong |= *column - column[-at->repeats] - 1;
    return !any_negative(wrong);
}

/* Whether rank_columns() may take these columns. If sorted, only the last can be too high. */
INLINE bool fit_group(const struct rule *rule, const vi *columns)
{
    const int64_t most = (int64_t)rule->columns - 1;
    const size_t last = rule->depth - 1;
    vi wrong = most - columns[last]; /* negative in a lane that fails */

    if (rule->kind == RULE_SORTED_SUM)
        for (size_t i = 0; i < last; i++)
            wrong |= columns[i + 1] - columns[i];
    else
        for (size_t i = 0; i < last; i++)
            wrong |= most - columns[i];
    return !any_negative(wrong);
}

/* Ranks a vector of keys. Returns false if any of them is not valid. */
INLINE bool rank_keys(const struct index *index, const vi *columns, uint64_t *ranks)
{
    vi rank = vi_set(0);

    for (size_t i = 0; i < index->depth;) {
        const struct rule *rule = index->positions[i].rule;

        if (rule) {
            if (!fit_group(rule, columns + i))
                return false;
            const struct share share = rank_columns(rule, columns + i);
            if (vm_bits(share.fine) != ALL_LANES)
                return false;
            rank += share.rank;
            i += rule->depth;
        } else {
            if (!fits_position(&index->positions[i], columns + i))
                return false;
            rank += count_at(index_offsets(index, i), columns[i]);
            i++;
        }
    }
    memcpy(ranks, &rank, sizeof rank);
    return true;
}

size_t KERNEL(rank_with_rules)(const struct index *index, size_t count, size_t readable,
                               const uint16_t *keys, uint64_t *ranks)
{
    const size_t depth = index->depth, spare = divide_up(VECTOR_COLUMNS - 1, depth);
    vi columns[RANKFS_MAX_DEPTH + LANE_COLUMNS];
    size_t done = 0;

    for (; !index->halved && !index->sparse && done + LANES <= count &&
           done + LANES + spare <= readable;
         done += LANES) {
        load_keys(columns, keys + done * depth, depth);
        if (!rank_keys(index, columns, ranks + done))
            break;
    }
    return done;
}

void KERNEL(check_mixture)(struct check check, vd *x, bool to_totals)
{
    const struct group *group = check.group;
    const double low = (double)group->rule->low * group->rule->unit, high = group->axis.far;
    /* Each share may have been printed with six digits. */
    const double give = fmin(5.1e-6 * (double)group->depth * high, 0.1 * group->rule->unit);
    vd total = vd_set(0);

    for (size_t i = 0; i < group->depth; i++) {
        total += x[i];
        if (to_totals)
            x[i] = vd_min(total, vd_set(high));
    }
    require(check,
            vm_and(vd_at_most(vd_set(low - give), total), vd_at_most(total, vd_set(high + give))),
            FAULT_SUM, total);
    if (to_totals)
        x[group->depth - 1] = vd_max(x[group->depth - 1], vd_set(fmin(low, high)));
}
