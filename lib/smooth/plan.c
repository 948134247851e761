/* Checks a grid against the smooth methods' limits, and chooses the cheapest way to evaluate it. */
#include "lib/smooth/plan.h"

#include <math.h>

#include "lib/base/names.h"
#include "lib/base/util.h"

/* docs/smooth.md states these. */
enum {
    MOST_OTHER_POINTS = 32, /* on 32 even points, a polynomial magnifies rounding 10^7 times */
    MOST_VALUES = 1 << 27,  /* in a slice */
    MOST_SPARSE_VALUES = 1 << 23,
    MOST_TERMS = 1 << 25, /* for one lookup */
    /* Converting a sorted run magnifies rounding by a factor for each of its arguments. */
    DEEPEST_SPLINE = 12,
    DEEPEST_CHEBYSHEV = 8,
};
#define MOST_CONVERSION_STEPS 2e10

/* Costs, where one term of a series costs 1. */
#define COST_OF_STEP 8.0
#define COST_OF_LOCAL_TERM 3.0
#define COST_OF_SORTED_LOCAL_TERM 60.0

static size_t movers_of(const struct run *run)
{
    return run->group->on_grid ? 0 : run->depth - run->group->pinned;
}

/* The sorted keys of this length, counted in a double so that nothing overflows. */
static double multisets(size_t columns, size_t length)
{
    double count = 1;

    for (size_t i = 1; i <= length; i++)
        count = count * (double)(columns - 1 + i) / (double)i;
    return count;
}

/*
 * Returns how many nodes are products over the movers from `first` to `end`. Adds to `steps` about
 * how many steps compute them.
 */
static double count_nodes(const struct layout *layout, size_t first, size_t end, double *steps)
{
    double before = 1, nodes = 1;

    for (size_t m = first, length = 0; m < end; m++) {
        const size_t position = layout->movers[m];
        const struct group *group = layout_group_at(layout, position);
        const bool starts_run =
            m == first || group->ordered || layout_group_at(layout, layout->movers[m - 1]) != group;

        if (starts_run) {
            before = nodes;
            length = 0;
        }
        *steps += nodes * (double)group->axis.columns;
        length++;
        nodes = before * multisets(group->axis.columns, length);
    }
    return nodes;
}

/* One way to divide the movers into outer and inner ones. */
struct split {
    size_t outer;
    double cost, terms;
};

static struct split cheapest_split(const struct layout *layout)
{
    struct split best = {0, INFINITY, INFINITY};

    for (size_t outer = 0; outer < layout->mover_count; outer++) {
        double steps = 0;
        const double rows = count_nodes(layout, 0, outer, &steps);
        const double columns = count_nodes(layout, outer, layout->mover_count, &steps);
        const double terms =
            rows * ceil(columns / STRIP_WIDTH) * STRIP_WIDTH * (double)layout->outputs;

        if (terms + COST_OF_STEP * steps < best.cost)
            best = (struct split){outer, terms + COST_OF_STEP * steps, terms + steps};
    }
    return best;
}

/* Whether to sum only the coefficients near a row, and not the whole series. */
static bool is_local(const struct layout *layout, enum rankfs_method method)
{
    double cost = COST_OF_LOCAL_TERM;

    if (method != RANKFS_CUBIC || layout->mover_count > SPLINE_MOST_MOVERS)
        return false;
    for (size_t r = 0; r < layout->run_count; r++)
        if (movers_of(&layout->runs[r]) > 1)
            cost = COST_OF_SORTED_LOCAL_TERM;
    cost *= pow(SPLINE_SPAN, (double)layout->mover_count) * (double)layout->outputs;

    const struct split split = cheapest_split(layout);
    return cost < split.cost || split.terms > MOST_TERMS;
}

/* About how many numbers transform.c handles in converting a run, for each key of the others. */
static double conversion_steps(const struct run *run)
{
    const size_t columns = run->group->axis.columns;

    return multisets(2 * columns, movers_of(run) - 1) * (double)columns;
}

static int check_run(const struct layout *layout, const struct run *run, enum rankfs_method method,
                     struct rankfs_error *error)
{
    const struct group *group = run->group;
    const size_t columns = group->axis.columns;
    const bool on_extrema =
        layout->described[group - layout->groups].spacing == RANKFS_SPACING_CHEBYSHEV;

    if (method == RANKFS_CHEBYSHEV && !on_extrema && columns > MOST_OTHER_POINTS)
        return fail(error, EINVAL,
                    "`chebyshev` would swing wildly between the %zu points of `%s`: past %d it "
                    "needs `spacing = chebyshev`. Or use `cubic`",
                    columns, group->name, MOST_OTHER_POINTS);
    if (method == RANKFS_CHEBYSHEV && columns > MOST_POLYNOMIAL_COLUMNS)
        return fail(error, EINVAL,
                    "`chebyshev` takes at most %d columns, and `%s` has %zu: use `cubic`",
                    MOST_POLYNOMIAL_COLUMNS, group->name, columns);
    if (columns > RANKFS_MAX_COLUMNS)
        return fail(error, EINVAL, "`cubic` takes at most %d columns, and `%s` has %zu",
                    RANKFS_MAX_COLUMNS, group->name, columns);
    if (method != RANKFS_CUBIC || columns <= SPLINE_SPAN)
        return 0;
    if (movers_of(run) > DEEPEST_SPLINE)
        return fail(error, EINVAL,
                    "`cubic` would lose its digits to rounding on the %zu sorted arguments of "
                    "`%s`. It takes %d: use `chebyshev`",
                    movers_of(run), group->name, DEEPEST_SPLINE);
    if (conversion_steps(run) > MOST_CONVERSION_STEPS)
        return fail(error, EINVAL,
                    "`cubic` would take too long to find the coefficients of `%s`: use fewer "
                    "columns, or `quadratic`",
                    group->name);
    return 0;
}

int plan_check(const struct layout *layout, enum rankfs_method method, struct rankfs_error *error)
{
    const struct sparse *sparse = layout->index.sparse;
    double values = (double)layout->outputs * (sparse ? (double)sparse->budget.entries : 1);

    if (!method_is_smooth(method) || !layout->mover_count)
        return 0;
    for (const struct run *run = layout->runs; run < layout->runs + layout->run_count; run++) {
        const int status = movers_of(run) ? check_run(layout, run, method, error) : 0;

        if (status)
            return status;
        values *= sparse ? 1 : multisets(run->group->axis.columns, movers_of(run));
    }
    if (sparse && values > MOST_SPARSE_VALUES)
        return fail(error, EINVAL,
                    "this sparse grid would need %.3g values for one lookup, and takes at most "
                    "2^23: use fewer columns",
                    values);
    if (values > MOST_VALUES)
        return fail(error, EINVAL,
                    "`%s` would need %.3g values in memory for one lookup, and takes at most "
                    "2^27: use fewer columns, or `quadratic`",
                    method_names[method], values);
    if (!sparse && !is_local(layout, method) && cheapest_split(layout).terms > MOST_TERMS)
        return fail(error, EINVAL,
                    "`%s` would sum %.3g terms for one lookup, and takes at most 2^25: use fewer "
                    "columns, or `quadratic`",
                    method_names[method], cheapest_split(layout).terms);
    return 0;
}

/* Chebyshev's basis is only worth converting to if terms may then be dropped. */
static bool may_drop(const struct layout *layout, enum rankfs_method method)
{
    for (const struct run *run = layout->runs;
         !layout->index.sparse && run < layout->runs + layout->run_count; run++)
        if (movers_of(run) > DEEPEST_CHEBYSHEV ||
            (movers_of(run) && conversion_steps(run) > MOST_CONVERSION_STEPS / 16))
            return false;
    return method == RANKFS_CHEBYSHEV && layout->tolerance;
}

static bool init_basis(struct smooth_run *run, const struct plan *plan)
{
    const struct axis *axis = group_scale(run->group);
    const bool is_spline =
        plan->is_local || (plan->method == RANKFS_CUBIC && run->columns > SPLINE_SPAN);
    const enum basis_kind polynomial = plan->may_drop ? BASIS_CHEBYSHEV : BASIS_CARDINAL;
    const bool made = is_spline ? basis_init_spline(&run->basis, axis)
                                : basis_init_polynomial(&run->basis, axis, polynomial);

    return made &&
           (run->basis.kind == BASIS_CARDINAL || conversion_init(&run->conversion, &run->basis));
}

static bool init_nested_basis(struct smooth_run *run)
{
    double places[MOST_POLYNOMIAL_COLUMNS];

    for (size_t v = 0; v < run->columns; v++)
        places[v] = group_place(run->group, run->group->axis.points[v]);
    return basis_init_polynomial(&run->basis, group_scale(run->group), BASIS_CHEBYSHEV) &&
           conversion_init_nested(&run->conversion, &run->basis, places);
}

static bool add_run(struct plan *plan, const struct run *whole)
{
    const struct index *index = &plan->layout->index;
    const uint64_t table_step = index_offset(index, whole->first + whole->depth - 1, 1);
    struct smooth_run *run = &plan->runs[plan->run_count++];

    *run = (struct smooth_run){
        .group = whole->group,
        .position = whole->first + whole->group->pinned,
        .depth = movers_of(whole),
        .columns = whole->group->axis.columns,
    };
    if (index->sparse)
        return init_nested_basis(run);
    run->offsets = calloc(run->depth * run->columns, sizeof *run->offsets);
    if (!run->offsets)
        return false;
    for (size_t i = 0; i < run->depth; i++)
        for (size_t v = 0; v < run->columns; v++)
            run->offsets[i * run->columns + v] =
                index_offset(index, run->position + i, v) / table_step;
    run->entries = (size_t)round(multisets(run->columns, run->depth));
    run->stride = 1;
    for (struct smooth_run *earlier = plan->runs; earlier < run; earlier++)
        earlier->stride *= run->entries;
    return init_basis(run, plan);
}

static bool list_movers(struct plan *plan)
{
    struct mover *each = calloc(plan->layout->mover_count, sizeof *each);
    struct movers *movers = &plan->movers;

    movers->each = each;
    for (struct smooth_run *run = plan->runs; each && run < plan->runs + plan->run_count; run++) {
        movers->any_sorted |= run->depth > 1;
        for (size_t i = 0; i < run->depth; i++) {
            plan->axes[movers->count] = (struct budget_axis){run->columns, i > 0};
            each[movers->count++] = (struct mover){
                .basis = &run->basis,
                .position = run->position + i,
                .first_function = movers->functions,
                .ends_run = i + 1 == run->depth,
                .offsets = run->offsets ? run->offsets + i * run->columns : NULL,
                .stride = run->stride,
            };
            movers->functions += run->columns;
        }
    }
    return each;
}

/* There is a line for each choice among the four columns of every mover but the first and last. */
static bool list_lines(struct plan *plan)
{
    const size_t between = MAX(plan->movers.count, 2) - 2, count = spline_terms(between);

    plan->lines = calloc(count, sizeof *plan->lines);
    for (size_t line = 0; plan->lines && line < count; line++)
        for (size_t m = between, rest = line; m >= 1; m--, rest /= SPLINE_SPAN)
            plan->lines[line] += rest % SPLINE_SPAN * plan->movers.each[m].stride;
    return plan->lines;
}

/* About what a sparse series costs, if this many of its movers are outer ones. */
static double sparse_cost(const struct plan *plan, size_t outer)
{
    AUTO_BUDGET struct budget keys;
    double cost = plan_split_keys(plan, outer, &keys) ? (double)keys.entries : INFINITY;

    for (size_t m = 0; m < plan->keys.depth; m++) {
        const size_t first = m < outer ? 0 : outer;
        AUTO_BUDGET struct budget side;

        if (budget_init(&side, plan->axes + first, m + 1 - first, plan->keys.limit))
            cost +=
                COST_OF_STEP * (double)side.entries * (side.positions[m - first].follows ? 2 : 1);
    }
    return cost;
}

/* The cost falls and then rises, as movers become outer ones. */
static size_t sparse_split(const struct plan *plan)
{
    double least = sparse_cost(plan, 0);

    for (size_t outer = 1; outer < plan->keys.depth; outer++) {
        const double cost = sparse_cost(plan, outer);

        if (cost >= least)
            return outer - 1;
        least = cost;
    }
    return plan->keys.depth - 1;
}

int plan_init(struct plan *plan, const struct layout *layout, enum rankfs_method method,
              struct rankfs_error *error)
{
    *plan = (struct plan){layout, .method = method};
    const int status = plan_check(layout, method, error);

    if (status)
        return status;
    plan->is_local = is_local(layout, method);
    plan->may_drop = may_drop(layout, method);
    plan->runs = calloc(layout->run_count, sizeof *plan->runs);

    bool made = plan->runs;
    for (size_t r = 0; made && r < layout->run_count; r++)
        made = !movers_of(&layout->runs[r]) || add_run(plan, &layout->runs[r]);
    made = made && list_movers(plan) && (!plan->is_local || list_lines(plan));
    const struct sparse *sparse = layout->index.sparse;
    if (!made || !budget_init(&plan->keys, plan->axes, layout->mover_count,
                              sparse ? sparse->budget.limit : 0))
        return fail_memory(error);
    plan->entries = plan->keys.entries;
    plan->outer = sparse ? sparse_split(plan) : cheapest_split(layout).outer;
    return 0;
}

void plan_free(struct plan *plan)
{
    for (size_t r = 0; r < plan->run_count; r++) {
        free(plan->runs[r].offsets);
        basis_free(&plan->runs[r].basis);
        conversion_free(&plan->runs[r].conversion);
    }
    free(plan->runs);
    free((void *)plan->movers.each);
    free(plan->lines);
    budget_free(&plan->keys);
    *plan = (struct plan){0};
}

bool plan_split_keys(const struct plan *plan, size_t split, struct budget *keys)
{
    struct budget_axis axes[RANKFS_MAX_DEPTH];

    for (size_t m = 0; m < plan->keys.depth; m++)
        axes[m] = (struct budget_axis){plan->axes[m].columns, plan->axes[m].follows && m != split};
    return budget_init(keys, axes, plan->keys.depth, plan->keys.limit);
}

void plan_list_ranks(const struct plan *plan, uint64_t start, uint32_t *columns, size_t count,
                     uint64_t *ranks)
{
    const struct layout *layout = plan->layout;
    uint32_t key[RANKFS_MAX_DEPTH];

    index_split_offsets(&layout->index, start, key);
    for (size_t i = 0; i < count; i++) {
        for (size_t m = 0; m < layout->mover_count; m++)
            key[layout->movers[m]] = columns[m];
        ranks[i] = index_rank(&layout->index, key);
        budget_next(&plan->keys, columns);
    }
}

int slices_init(struct index *slices, const struct layout *layout, struct rankfs_error *error)
{
    AUTO_FREE struct rankfs_group *groups = calloc(layout->group_count, sizeof *groups);
    size_t count = 0;

    *slices = (struct index){.entries = 1};
    if (!groups)
        return fail_memory(error);
    for (size_t g = 0; g < layout->group_count; g++)
        if (layout->groups[g].on_grid)
            groups[count++] = layout->described[g];
    return count ? index_init(slices, groups, count, false, error) : 0;
}

uint64_t slices_start(const struct index *slices, const struct layout *layout, uint64_t number)
{
    uint32_t exact[RANKFS_MAX_DEPTH] = {0}, key[RANKFS_MAX_DEPTH];

    index_unrank(slices, number, exact);
    for (size_t i = 0, taken = 0; i < layout->index.depth; i++)
        key[i] = layout_group_at(layout, i)->on_grid ? exact[taken++] : 0;
    return index_possible(&layout->index, key) ? index_sum_offsets(&layout->index, key) : NO_RANK;
}
