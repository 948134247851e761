/*
 * Answers a single row, without the set-up that pays only for a batch. It places arguments with the
 * portable path's code and reads one lane of the result. It adds terms in the batch code's order,
 * so the answer has the same bits. Any row that is unusual or wrong is left to the batch code.
 */
#include <math.h>

#include "lib/base/type.h"
#include "lib/grid/kernel/cell_search.h"
#include "lib/grid/whole_rows.h"

enum { LONGEST = 32 };

/* A row that has a NaN does not count as sorted. */
INLINE bool is_sorted(const double *arguments, size_t given, double sign)
{
    for (size_t i = 1; i < given; i++)
        if (!(arguments[i - 1] * sign <= arguments[i] * sign))
            return false;
    return true;
}

/* Does for one group what prepare.c does for a bundle. Returns false if it might be refused. */
INLINE bool prepare_sorted(const struct group *group, const double *arguments, size_t given, vd *x)
{
    const size_t depth = group->depth;
    const struct axis *axis = &group->axis;
    const double near = axis->near, far = axis->far;
    /* Of a long row that is in order, only the start is needed. */
    const bool sorted = given > depth && is_sorted(arguments, given, axis->sign);
    bool is_valid = true;
    size_t taken = 0;

    do {
        x[taken] = vd_set(arguments[taken] * axis->sign);
        is_valid &= !isnan(arguments[taken]);
    } while (++taken < (sorted ? depth : given));
    if (!sorted && given > 1)
        KERNEL(sort)(x, given);
    if (group->lead >= RANKFS_LEAD_SUBTRACT) {
        const double first = x[0][0], lead = first * axis->sign;

        is_valid &= isfinite(lead) && (group->lead == RANKFS_LEAD_SUBTRACT || lead > 0);
        for (size_t i = 0; i < MIN(given, depth); i++)
            x[i] = group->lead == RANKFS_LEAD_SUBTRACT ? x[i] - first : x[i] / lead;
    }
    if (!is_valid || !(group->pinned ? x[0][0] == near : x[0][0] >= near))
        return false;
    if (group->tail == RANKFS_TAIL_STRICT)
        return given == depth && x[depth - 1][0] <= far;
    for (size_t i = 0; i < depth; i++)
        x[i] = i < given ? vd_min(x[i], vd_set(far)) : vd_set(far);
    return true;
}

/* The same for an ordered group that has all its arguments. */
INLINE bool prepare_ordered(const struct group *group, const double *arguments, vd *x)
{
    const double sign = group->axis.sign, near = group->axis.near, far = group->axis.far;
    const double most = group->tail == RANKFS_TAIL_STRICT ? far : INFINITY;

    for (size_t i = 0, depth = group->depth; i < depth; i++) {
        const double argument = arguments[i] * sign;

        if (!(argument >= near && argument <= most))
            return false;
        x[i] = vd_min(vd_set(argument), vd_set(far));
    }
    return true;
}

/* What is known of a row's simplex so far. linear.c explains tagged fractions and steps. */
struct simplex {
    uint64_t rank; /* of the lower corner */
    size_t movers;
    vd tagged[LONGEST];
    uint64_t steps[LONGEST];
};

/*
 * Adds the share of a group whose arguments are rounded, or must be points. Here and below `plain`
 * is a constant, so a grid that has no rule and no long axis pays nothing for those.
 */
INLINE bool add_rounded(struct simplex *simplex, const struct index *index,
                        const struct group *group, vd *x, bool on_grid, bool plain)
{
    const struct axis axis = group->axis;
    const struct rule *rule = !plain && on_grid ? group->rule : NULL;
    const size_t first = group->first, depth = group->depth;
    uint32_t columns[LONGEST];
    struct fault fault = {0};
    uint64_t rank = 0;

    for (size_t i = group->pinned; i < depth; i++) {
        const vi column = nearest(&axis, x[i], ANY_REACH);

        if (rule)
            columns[i] = column[0];
        else
            rank += plain ? index_offsets(index, first + i)[column[0]]
                          : index_offset(index, first + i, column[0]);
        if (on_grid)
            take_point((struct check){&fault, group, 0}, x, i, column, ANY_REACH);
    }
    if (rule)
        rank = rule_rank(rule, columns);
    simplex->rank += rule ? rank * rule->step : rank;
    return !fault.kind && rank != NO_RANK;
}

INLINE void add_movers(struct simplex *simplex, const struct index *index,
                       const struct group *group, const vd *x, bool evenly, bool plain)
{
    const struct axis axis = group->axis;
    const uint64_t *offsets = index_offsets(index, group->first + group->pinned);
    const size_t depth = group->depth, pitch = index->columns;
    size_t movers = simplex->movers;
    uint64_t rank = 0;

    for (size_t i = group->pinned; i < depth; i++, offsets += pitch) {
        const struct place place =
            evenly ? locate_evenly(&axis, x[i]) : locate_by_search(&axis, x[i], ANY_REACH);
        const uint64_t cell = place.cell[0],
                       step = plain ? 0 : index->positions[group->first + i].step;

        rank += step ? step * cell : offsets[cell];
        simplex->steps[movers] = step ? step : offsets[cell + 1] - offsets[cell];
        simplex->tagged[movers] = tag(place, movers);
        movers++;
    }
    simplex->rank += rank;
    simplex->movers = movers;
}

/* As check_mixture() in rules.c, but returns false for a sum that is off by more than rounding. */
static bool take_totals(const struct group *group, vd *x)
{
    const double low = (double)group->rule->low * group->rule->unit, high = group->axis.far;
    vd total = vd_set(0);

    for (size_t i = 0; i < group->depth; i++) {
        total += x[i];
        x[i] = vd_min(total, vd_set(high));
    }
    x[group->depth - 1] = vd_max(x[group->depth - 1], vd_set(MIN(low, high)));
    return total[0] >= low * (1 - 1e-12) && total[0] <= high * (1 + 1e-12);
}

/* Adds one group of a row that has `length` arguments. */
INLINE bool add_group(struct simplex *simplex, const struct layout *layout,
                      const struct group *group, enum rankfs_method method, const double *row,
                      size_t length, bool plain)
{
    const bool on_grid = group->on_grid || method == RANKFS_ONGRID,
               has_rule = !plain && group->rule;
    const size_t given = group == last_group(layout) ? length - group->first : group->depth;
    vd x[LONGEST];

    if (has_rule && on_grid && group->ordered && group->axis.counts_by_one &&
        whole_row_add(&layout->index, group, row, &simplex->rank))
        return true;
    if (!(group->ordered ? prepare_ordered(group, row + group->first, x)
                         : prepare_sorted(group, row + group->first, given, x)))
        return false;
    if (has_rule && !on_grid && !take_totals(group, x))
        return false;
    /* With constant flags, the loops have no tests of them. */
    if (on_grid)
        return add_rounded(simplex, &layout->index, group, x, true, plain);
    if (method == RANKFS_NEAREST)
        return add_rounded(simplex, &layout->index, group, x, false, plain);
    if (group->axis.even_scale)
        add_movers(simplex, &layout->index, group, x, true, plain);
    else
        add_movers(simplex, &layout->index, group, x, false, plain);
    return true;
}

/* Returns NULL if the entry's block has not been verified. */
INLINE const void *entry_at(const struct layout *layout, const struct at_hand *entries,
                            uint64_t rank)
{
    if (entries->sound) {
        const uint64_t block = powerof2(entries->block) ? rank >> __builtin_ctzll(entries->block)
                                                        : rank / entries->block;

        if (!(entries->sound[block / 64] >> block % 64 & 1))
            return NULL;
    }
    return (const char *)entries->values + rank * layout->entry_size;
}

/*
 * Sums the simplex's vertices in the order of linear.c and combine.c: from the upper corner down.
 */
INLINE bool sum_vertices(struct simplex *simplex, const struct layout *layout,
                         const struct at_hand *entries, double *answer)
{
    const size_t movers = simplex->movers;
    uint64_t rank = simplex->rank;
    double sum = -0.0, below = 1;

    KERNEL(sort)(simplex->tagged, movers);
    for (size_t k = 0; k < movers; k++)
        rank += simplex->steps[k];
    for (size_t k = 0;; k++) {
        const double above = k < movers ? untag(simplex->tagged[k])[0] : 2;

        if (above != below) {
            const void *entry = entry_at(layout, entries, rank);

            if (!entry)
                return false;
            sum += (above - below) * (layout->type == RANKFS_FLOAT32 ? *(const float *)entry
                                                                     : *(const double *)entry);
        }
        if (k == movers) {
            *answer = within(layout->bounds, sum);
            return true;
        }
        rank -= simplex->steps[tag_of(simplex->tagged + k, 0)];
        below = above;
    }
}

/* Whether this file handles such a row, on such a grid, by this method. */
INLINE bool is_usual(const struct layout *layout, enum rankfs_method method, size_t length)
{
    const struct group *last = last_group(layout);

    return length <= LONGEST && layout->index.depth <= LONGEST && length > last->first &&
           /* Only a sorted group with no rule may be short, or have arguments to spare. */
           ((!last->ordered && !last->rule) || length == layout->index.depth) &&
           /* These settings need steps that only the batch code has. */
           !layout->each && !layout->restore && !layout->index.halved && !layout->has_logarithms &&
           !layout->log_values &&
           /* So does any interpolation but `linear` on one float. */
           !method_is_smooth(method) && method != RANKFS_QUADRATIC &&
           (method != RANKFS_LINEAR || (layout->outputs == 1 && layout->type <= RANKFS_FLOAT64));
}

INLINE bool answer_row(const struct layout *layout, const struct at_hand *entries,
                       enum rankfs_method method, const double *arguments, size_t length,
                       double *answer, bool plain)
{
    struct simplex simplex;

    if (!is_usual(layout, method, length))
        return false;
    simplex.rank = simplex.movers = 0;
    for (const struct group *group = layout->groups; group <= last_group(layout); group++)
        if (!add_group(&simplex, layout, group, method, arguments, length, plain))
            return false;
    if (simplex.movers)
        return sum_vertices(&simplex, layout, entries, answer);
    const void *entry = entry_at(layout, entries, simplex.rank);
    if (!entry)
        return false;
    type_decode(layout->type, layout->outputs, entry, answer);
    if (method == RANKFS_LINEAR) /* which is_usual() allows with one output only */
        *answer = within(layout->bounds, *answer);
    return true;
}

/* Out of line, so that a plain grid's code has the registers to itself. */
__attribute__((noinline)) static bool
answer_by_rules(const struct layout *layout, const struct at_hand *entries,
                enum rankfs_method method, const double *arguments, size_t length, double *answer)
{
    return answer_row(layout, entries, method, arguments, length, answer, false);
}

bool answer_one_row(const struct layout *layout, const struct at_hand *entries,
                    enum rankfs_method method, const double *arguments, size_t length,
                    double *answer)
{
    if (!layout->index.is_plain)
        return answer_by_rules(layout, entries, method, arguments, length, answer);
    /* With a constant method, the quickest of them pays for no tests of the others. */
    if (method == RANKFS_NEAREST)
        return answer_row(layout, entries, RANKFS_NEAREST, arguments, length, answer, true);
    return answer_row(layout, entries, method, arguments, length, answer, true);
}
