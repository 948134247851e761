/*
 * Answers a single row, without the set-up that pays only for a batch. It places arguments with the
 * portable path's code and reads one lane of the result. It adds terms in the batch code's order,
 * so the answer has the same bits. Any row that is unusual or wrong is left to the batch code.
 */
#include <math.h>

#include "lib/base/type.h"
#include "lib/grid/kernel/cell_search.h"

enum { LONGEST = 32 };

/* A row that has a NaN does not count as sorted. */
INLINE bool is_sorted(const double *arguments, size_t given, double sign)
{
    for (size_t i = 1; i < given; i++)
        if (!(arguments[i - 1] * sign <= arguments[i] * sign))
            return false;
    return true;
}

/* Does for one run what prepare.c does for a bundle. Returns false if the row might be refused. */
INLINE bool prepare(const struct group *group, const double *arguments, size_t given, size_t depth,
                    vd *x)
{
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

/* What is known of a row's simplex so far. linear.c explains tagged fractions and steps. */
struct simplex {
    uint64_t rank; /* of the lower corner */
    size_t movers;
    vd tagged[LONGEST];
    uint64_t steps[LONGEST];
    uint32_t columns[LONGEST]; /* by position, in a group that is ranked by its rule */
};

/*
 * Rounds a run's arguments, or adds them to the simplex as movers. `plain` is a constant, so a grid
 * that has no rule and no long axis pays nothing for those.
 */
INLINE bool add_run(struct simplex *simplex, const struct layout *layout, const struct run *run,
                    enum rankfs_method method, vd *x, bool plain)
{
    const struct group *group = run->group;
    const struct axis axis = group->axis;
    const bool on_grid = group->on_grid || method == RANKFS_ONGRID;
    const uint64_t *offsets = index_offsets(&layout->index, run->first + group->pinned);
    const size_t depth = run->depth, pitch = layout->index.columns;
    const bool by_rule = !plain && group->rule && on_grid;
    const uint64_t step = plain ? 0 : layout->index.positions[run->first].step;
    size_t movers = simplex->movers;
    struct fault fault = {0};
    uint64_t rank = 0;

    for (size_t i = group->pinned; (on_grid || method == RANKFS_NEAREST) && i < depth;
         i++, offsets += pitch) {
        const vi column = nearest(&axis, x[i], ANY_REACH);

        if (by_rule)
            simplex->columns[run->first + i] = column[0];
        else
            rank += step ? step * column[0] : offsets[column[0]];
        if (on_grid)
            take_point((struct check){&fault, group, 0}, x, i, column, ANY_REACH);
    }
    for (size_t i = group->pinned; !on_grid && method == RANKFS_LINEAR && i < depth;
         i++, offsets += pitch) {
        const struct place place = locate(&axis, x[i], ANY_REACH);
        const uint64_t cell = place.cell[0];

        rank += step ? step * cell : offsets[cell];
        simplex->steps[movers] = step ? step : offsets[cell + 1] - offsets[cell];
        simplex->tagged[movers] = tag(place, movers);
        movers++;
    }
    simplex->rank += rank;
    simplex->movers = movers;
    return !fault.kind;
}

/* Finds the columns of an ordered group whose arguments must be points. */
INLINE bool take_ordered(const struct group *group, const double *arguments, uint32_t *columns)
{
    const struct axis *axis = &group->axis;
    struct fault fault = {0};

    for (size_t i = 0; i < group->depth; i++) {
        const double argument = arguments[i] * axis->sign;
        vd x = vd_set(argument);

        if (!(argument >= axis->near && argument <= axis->far))
            return false;
        if (axis->counts_by_one) {
            columns[i] = (uint32_t)(argument - axis->near);
            if (axis->near + columns[i] == argument)
                continue;
        }
        const vi column = nearest(axis, x, ANY_REACH);
        take_point((struct check){&fault, group, 0}, &x, 0, column, ANY_REACH);
        columns[i] = column[0];
    }
    return !fault.kind;
}

/*
 * As check_mixture() in rules.c, but returns false for any sum that is off by more than rounding.
 */
static bool add_mixture(struct simplex *simplex, const struct layout *layout,
                        const struct run *runs, enum rankfs_method method, const double *shares)
{
    const struct group *group = runs->group;
    const double low = (double)group->rule->low * group->rule->unit, high = group->axis.far;
    double total = 0;

    for (size_t i = 0; i < group->depth; i++) {
        total += shares[i];
        if (!(shares[i] >= 0 && total <= high * (1 + 1e-12)))
            return false;
        const double least = i + 1 < group->depth ? 0 : MIN(low, high);
        vd x = vd_set(MAX(MIN(total, high), least));
        add_run(simplex, layout, runs + i, method, &x, false);
    }
    return total >= low * (1 - 1e-12);
}

/* Takes the runs of a group that has a rule, and the group's own arguments. */
static bool add_ruled_group(struct simplex *simplex, const struct layout *layout,
                            const struct run *runs, enum rankfs_method method,
                            const double *arguments, vd *x)
{
    const struct group *group = runs->group;
    uint32_t *columns = simplex->columns + group->first;

    if (!group->on_grid && method != RANKFS_ONGRID)
        return add_mixture(simplex, layout, runs, method, arguments);
    const bool on_points = group->ordered
                               ? take_ordered(group, arguments, columns)
                               : prepare(group, arguments, group->depth, group->depth, x) &&
                                     add_run(simplex, layout, runs, method, x, false);
    const uint64_t share = on_points ? rule_rank(group->rule, columns) : NO_RANK;
    simplex->rank += share * group->rule->step;
    return share != NO_RANK;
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
    const struct run *last = layout->runs + layout->run_count - 1;

    return length <= LONGEST && layout->index.depth <= LONGEST && length > last->first &&
           /* Only a sorted group with no rule may be short, or have arguments to spare. */
           ((!last->group->ordered && !last->group->rule) || length == layout->index.depth) &&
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
    vd x[LONGEST];

    if (!is_usual(layout, method, length))
        return false;
    simplex.rank = simplex.movers = 0;
    FOR_EACH_RUN (run, layout) {
        const size_t given = run + 1 < end_of_runs ? run->depth : length - run->first;

        if (!plain && run->group->rule) {
            if (!add_ruled_group(&simplex, layout, run, method, arguments + run->first, x))
                return false;
            run += run->group->ordered ? run->group->depth - 1 : 0;
        } else if (!prepare(run->group, arguments + run->first, given, run->depth, x) ||
                   !add_run(&simplex, layout, run, method, x, plain)) {
            return false;
        }
    }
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
