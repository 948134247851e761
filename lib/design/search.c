/*
 * Decides which shapes to try, and which grid to choose.
 *
 * At one size, a grid can have more columns or more depth. As depth grows the error falls and then
 * rises, so the search walks through the depths until it gets worse. It tries sizes that grow
 * tenfold, and starts each from the best depth of the last. Once a size meets the wanted error, it
 * bisects to find the smallest that does. Every step leaves a usable answer, so running out of
 * budget only makes the answer less sharp.
 *
 * Each smooth method is searched first in the same way, but at the full depth and with a fixed
 * share of the calls. Such a grid costs a call for every entry, so its sizes only double.
 */
#include <math.h>
#include <string.h>

#include "lib/base/type.h"
#include "lib/design/candidate.h"
#include "lib/design/fitting.h"
#include "lib/design/outlook.h"
#include "lib/design/shares.h"

#define FIRST_SIZE 100.0
#define FAR_OFF 30.0   /* an error this many times the target lets the search skip a size */
#define SHOWN_SIZE 1e9 /* the largest size that is tried when nothing is asked for */

enum {
    PATIENCE = 2, /* depths in a row that may be worse before a walk ends */
    BISECTIONS = 6,
    LAST_ROUNDS = 6,
};

/* For the smooth methods. */
enum {
    FEWEST_CALLS = 500,    /* a round with fewer spares none for them */
    STALLED_GROWTH = 32,   /* a size this many times larger that gains little ends the search */
    FEWEST_FOR_SPARSE = 6, /* arguments */
    MOST_FOR_SPARSE = 20,
    DEEPEST_FOR_SPARSE = 3,
};

static const struct halving halvings[] = {{0, 0}, {3, 1}, {3, 2}, {5, 2},
                                          {4, 3}, {7, 3}, {6, 5}, {10, 5}};

/* The shapes within a size to which neither a column nor depth can be added, shallowest first. */
static size_t list_shapes(const struct search *search, struct halving halving, double bytes,
                          struct shape *shapes)
{
    const struct design *design = search->design;
    size_t count = 0;

    for (size_t depth = search->least.depth; depth <= design->most_depth; depth++) {
        struct shape shape = search->least;

        shape.depth = depth;
        shape.halving = halving;
        if (!shape_fill(design, &shape, search->shares, bytes))
            break;
        if (halving.first && !shape_is_halved(design, &shape))
            continue;
        /* A deeper shape with the same columns replaces the one before. */
        if (count && memcmp(shapes[count - 1].columns, shape.columns, sizeof shape.columns) == 0)
            count--;
        shapes[count++] = shape;
    }
    return count;
}

/* Tries the shapes of one size: first at the best depth so far, then deeper, and then shallower. */
static void walk_depths(struct search *search, struct halving halving, double bytes)
{
    const struct candidate *hint = best_tried(search, 10 * bytes);
    struct shape shapes[RANKFS_MAX_DEPTH];
    const size_t count = list_shapes(search, halving, bytes, shapes);
    size_t start = hint ? 0 : count / 2;

    while (hint && start + 1 < count && shapes[start].depth < hint->shape.depth)
        start++;
    struct candidate *best = count ? candidate_for(search, &shapes[start]) : NULL;
    for (int way = 1; best && way >= -1; way -= 2)
        for (size_t at = start + way, worse = 0; at < count && worse < PATIENCE; at += way) {
            /* If cutting rows to this depth alone costs so much, no columns can make up for it. */
            if (way < 0 && search->design->profile.cut[shapes[at].depth] > 2 * best->screened.mean)
                break;
            struct candidate *next = better_of(best, candidate_for(search, &shapes[at]));

            worse = next == best ? worse + 1 : 0;
            best = next;
        }
}

static struct candidate *best_within(struct search *search, double bytes)
{
    const bool may_halve = search->design->grid.method == RANKFS_NEAREST;

    for (size_t h = 0; h < (may_halve ? COUNT_OF(halvings) : 1); h++)
        walk_depths(search, halvings[h], bytes);
    return best_tried(search, bytes);
}

static bool is_met_within(struct search *search, double bytes)
{
    const struct candidate *smallest =
        search->design->wanted_error ? smallest_that_meets(search) : NULL;

    return smallest && smallest->bytes <= bytes;
}

/* Tries sizes that grow tenfold. Returns the last size that did not meet the target error. */
static double climb_sizes(struct search *search, double limit)
{
    const bool calls_are_cheap = search->design->oracle.function.quick;
    const double wanted = search->design->wanted_error;
    double missed = 0, fitted_at = 0;

    for (int tens = 0; !search->status && missed < limit; tens++) {
        const double bytes = fmin(FIRST_SIZE * pow(10, tens), limit);
        struct candidate *best = best_within(search, bytes);

        /* Fitting takes many calls, so for a slow function it waits until the end. */
        if (calls_are_cheap && best && bytes >= 100 * fitted_at && !best->fitted &&
            best->shape.columns[0] > 3) {
            fit_candidate(search, best);
            fitted_at = bytes;
        }
        if (is_met_within(search, bytes))
            break;
        missed = bytes;
        /* A small size costs about as many calls as a large one, so skip one that cannot do. */
        if (!calls_are_cheap && best && wanted && best->screened.mean > FAR_OFF * wanted)
            tens++;
    }
    return missed;
}

/* The same for a smooth method. It trades columns on the way, while that costs few of its calls. */
static double double_sizes(struct search *search, double limit)
{
    const struct design *design = search->design;
    const double first = shape_bytes(design, &search->least);
    const double calls = (double)search->budget.calls - (double)design->oracle.calls;
    double missed = 0;

    for (int twos = 0; !search->status && missed < limit; twos++) {
        const double bytes = fmin(ldexp(first, twos), limit);
        const struct candidate *best = best_within(search, bytes);
        const struct candidate *earlier = best_tried(search, bytes / STALLED_GROWTH);

        if (!best || is_met_within(search, bytes))
            break;
        missed = bytes;
        if (earlier && best->screened.mean >= 0.85 * earlier->screened.mean)
            break;
        const double calls_to_trade =
            shape_entries(design, &best->shape) * (double)design->group_count;
        if (best->shape.smooth == RANKFS_CHEBYSHEV || calls_to_trade < calls / 30)
            trade_columns(search, bytes);
    }
    return missed;
}

/* Looks for ever smaller grids that meet the target error. The size `missed` did not meet it. */
static void close_in(struct search *search, double missed)
{
    const double wanted = search->design->wanted_error;
    struct candidate *smallest = smallest_that_meets(search);

    if (smallest)
        trade_columns(search, smallest->bytes);
    for (int round = 0; smallest && !search->status && round < LAST_ROUNDS; round++) {
        double low = fmax(round ? smallest->bytes / 4 : missed, 1);

        for (int step = 0; step < BISECTIONS && smallest->bytes > 1.02 * low; step++) {
            const double middle = sqrt(low * smallest->bytes);

            best_within(search, middle);
            smallest = smallest_that_meets(search);
            low = smallest->bytes > middle ? middle : low;
        }
        const double before = smallest->bytes;
        best_within(search, before - 1);
        trade_columns(search, before - 1);
        fit_rivals(search, before - 1, 1.8 * wanted);
        smallest = smallest_that_meets(search);
        if (!smallest || smallest->bytes >= before)
            break;
    }
}

static double largest_size(const struct design *design)
{
    if (design->wanted_bytes)
        return design->wanted_bytes;
    return design->wanted_error ? LARGEST_TABLE : SHOWN_SIZE;
}

static void search_sizes(struct search *search)
{
    struct design *design = search->design;
    const double limit = largest_size(design);
    double missed = 0;

    share_by_profile(search);
    if (search->least.smooth)
        missed = double_sizes(search, limit);
    /* With a size to fill and few calls, the sizes below it are not worth them. */
    else if (!design->wanted_bytes || design->oracle.function.quick)
        missed = climb_sizes(search, limit);
    if (design->wanted_bytes && best_within(search, limit)) {
        trade_columns(search, limit);
        best_within(search, limit);
        fit_rivals(search, limit, 1.8 * least_error(search->outcome, limit));
    }
    if (design->wanted_error)
        close_in(search, missed);
}

/* Arguments that take a few values, and whole-number answers, call for the points themselves. */
static bool suits_smooth(const struct design *design, enum rankfs_method method)
{
    if (design->grid.method)
        return design->grid.method == method;
    for (size_t g = 0; g < design->group_count; g++)
        if (design->groups[g].level_count)
            return false;
    return !type_is_integer(design->grid.type) && design->round_calls >= FEWEST_CALLS;
}

/* A long sorted group has few keys as it is, and is slow to search. */
static bool suits_sparse(const struct design *design)
{
    for (size_t g = 0; g < design->group_count; g++)
        if (!design->groups[g].exact && !design->groups[g].described.ordered &&
            design->groups[g].described.depth > DEEPEST_FOR_SPARSE)
            return false;
    return design->most_depth >= FEWEST_FOR_SPARSE && design->most_depth <= MOST_FOR_SPARSE &&
           last_design_group(design)->described.tail != RANKFS_TAIL_PAD;
}

static int search_smooth(struct design *design, struct outcome *outcome, enum rankfs_method method,
                         bool sparse, struct rankfs_error *error)
{
    struct oracle *oracle = &design->oracle;
    const bool is_named = design->grid.method == method;
    const uint64_t share = is_named ? design->round_calls * 3 / 4 : design->round_calls / 8;
    const size_t columns = method == RANKFS_CUBIC ? 4 : sparse ? 3 : 2;
    struct search search = {
        design,
        outcome,
        error,
        shape_with(design, columns, design->most_depth),
        .budget = {MIN(oracle->calls + share, oracle->total_budget.calls), design->search_deadline},
    };

    search.least.smooth = method;
    search.least.sparse = sparse;
    search_sizes(&search);
    oracle->step_budget = oracle->total_budget;
    if (search.status == -ECANCELED) {
        outcome->smooth_may_reach |= smooth_trend_reaches(design, outcome, method);
        outcome->cut_short |= is_named;
    }
    /* A grid or a value that the method refuses only ends its search, as a lack of calls does. */
    const bool only_ended =
        search.status == -ECANCELED || search.status == -EINVAL || search.status == -EDOM;
    const bool leaves_nothing = is_named && !sparse && !outcome->count;

    return only_ended && !leaves_nothing ? 0 : search.status;
}

static int search_smooth_methods(struct design *design, struct outcome *outcome,
                                 struct rankfs_error *error)
{
    int status = 0;

    if (suits_smooth(design, RANKFS_CHEBYSHEV) && suits_sparse(design))
        status = search_smooth(design, outcome, RANKFS_CHEBYSHEV, true, error);
    if (!status && suits_smooth(design, RANKFS_CHEBYSHEV))
        status = search_smooth(design, outcome, RANKFS_CHEBYSHEV, false, error);
    if (!status && suits_smooth(design, RANKFS_CUBIC))
        status = search_smooth(design, outcome, RANKFS_CUBIC, false, error);
    return status;
}

int search_run(struct design *design, struct outcome *outcome, struct rankfs_error *error)
{
    const bool only_smooth = method_is_smooth(design->grid.method);
    /* The first grid may use every call. After that, a fifth are saved for the rows held back. */
    struct search search = {
        design,
        outcome,
        error,
        shape_with(design, 2, design->least_depth),
        .budget = {design->round_calls - design->round_calls / 5, design->search_deadline},
    };

    design->oracle.judging = false;
    if (outcome->count)
        design->oracle.step_budget = search.budget;
    else
        search.status = search_smooth_methods(design, outcome, error);
    if (!search.status && !only_smooth)
        search_sizes(&search);
    outcome->chosen = design->wanted_error ? smallest_that_meets(&search) : NULL;
    outcome->met = outcome->chosen || !design->wanted_error;
    if (!outcome->chosen)
        outcome->chosen = most_accurate(&search, largest_size(design));
    outcome->cut_short = search.status == -ECANCELED || (outcome->cut_short && only_smooth);
    if (search.status && !(search.status == -ECANCELED && outcome->chosen))
        return search.status;
    if (outcome->chosen)
        return 0;
    return fail(error, EDOM, "no grid is that small: the least has %.0f bytes. Raise --size",
                shape_bytes(design, &search.least));
}
