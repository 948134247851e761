/*
 * A smooth method needs every entry before it answers one row, so each grid that is tried costs its
 * whole size in calls. The search therefore starts tiny, and lengthens one axis at a time for as
 * long as that pays. It gets a fixed share of the budget, and leaves the rest to the other methods.
 */
#include "lib/design/smooth.h"

#include <math.h>

#include "lib/base/type.h"
#include "lib/design/candidate.h"
#include "lib/design/outcome.h"
#include "lib/design/shape.h"
#include "lib/design/trial.h"

enum {
    FEWEST_CALLS = 500,    /* a round with fewer spares none for the smooth methods */
    MOST_ENTRIES = 200000, /* past which trying a grid takes too long */
    MOST_WORK = 400000,    /* products for one row */
    MOST_COLUMNS = 256,
    FEWEST_FOR_SPARSE = 6, /* arguments */
    DEEPEST_FOR_SPARSE = 3,
    MOST_FOR_SPARSE = 20,
    MOST_TOLERANCES = 24,
    MOST_SEARCHED = 30000, /* calls for one tolerance, past which the search takes too long */
    PATIENCE = 2,          /* times that lengthening every axis may gain nothing */
};

#define WORTHWHILE 0.85 /* the error after a step, against that before */
#define SAFELY_MET 0.7  /* of the wanted error */

/* The search for one method, through ever larger shapes. */
struct climb {
    struct design *design;
    struct outcome *outcome;
    struct rankfs_error *error;
    enum rankfs_method method;
    double most_bytes;
    uint64_t last_call; /* by the oracle's count */

    int status;
    bool ended, lacks_calls;
    const struct candidate *best;
    bool has_improved; /* whether `best` is a later grid than the first */
};

/* Chebyshev values are doubles, unless the section says otherwise. */
static double table_size(const struct climb *climb, const struct shape *shape)
{
    const struct rankfs_grid *grid = &climb->design->grid;
    const bool widens =
        climb->method == RANKFS_CHEBYSHEV && !grid->has_type && grid->type == RANKFS_FLOAT32;

    return shape_bytes(climb->design, shape) * (widens ? 2 : 1);
}

static bool is_too_large(const struct climb *climb, const struct shape *shape)
{
    const double entries = shape_entries(climb->design, shape);
    const double terms =
        climb->method == RANKFS_CUBIC ? fmin(pow(4, (double)shape->depth), entries) : entries;
    const bool is_sorted = !last_design_group(climb->design)->described.ordered &&
                           shape->depth > last_design_group(climb->design)->first + 1;

    return entries > MOST_ENTRIES || terms * (is_sorted ? (double)shape->depth : 1) > MOST_WORK ||
           table_size(climb, shape) > climb->most_bytes;
}

/* Returns whether the shape is clearly better than the best so far, which it then becomes. */
static bool try_shape(struct climb *climb, const struct shape *shape)
{
    struct design *design = climb->design;
    struct candidate fresh = {*shape, table_size(climb, shape), .method = climb->method};
    /* If the user named this method, there must be some grid to show, whatever it costs. */
    const bool is_needed = design->grid.method && !climb->best;
    const bool is_refused =
        is_needed ? fresh.bytes > climb->most_bytes : is_too_large(climb, shape);

    if (climb->ended || is_refused)
        return false;
    if (!is_needed &&
        (double)design->oracle.calls + shape_entries(design, shape) > (double)climb->last_call) {
        climb->ended = climb->lacks_calls = true;
        return false;
    }
    climb->status =
        candidate_measure(design, &fresh, &design->sample.screening, &fresh.screened, climb->error);
    const struct candidate *added = climb->status ? NULL : outcome_add(climb->outcome, &fresh);
    if (!added) {
        climb->status = climb->status ? climb->status : fail_memory(climb->error);
        climb->ended = true;
        return false;
    }
    candidate_show(design, added);
    climb->ended = added->screened.mean <= SAFELY_MET * design->wanted_error;
    if (climb->best && !(added->screened.mean < WORTHWHILE * climb->best->screened.mean))
        return false;
    climb->has_improved = climb->best != NULL;
    climb->best = added;
    return true;
}

/* Returns whether the group's axis could be made longer. */
static bool lengthen(const struct design *design, struct shape *shape, size_t g)
{
    const size_t before = shape->columns[g];
    const size_t wanted = MIN(before + 1 + before / 6, MOST_COLUMNS);

    if (!design->groups[g].exact)
        shape->columns[g] = shape_with(design, wanted, shape->depth).columns[g];
    return shape->columns[g] > before;
}

static bool lengthen_each_axis(struct climb *climb)
{
    bool gained = false;

    for (size_t g = 0; g < climb->design->group_count; g++) {
        struct shape shape = climb->best->shape;

        while (lengthen(climb->design, &shape, g) && try_shape(climb, &shape))
            gained = true;
    }
    return gained;
}

/* For when no one axis gains: several may be equally at fault, or the next term may be zero. */
static bool lengthen_all_axes(struct climb *climb)
{
    struct shape shape = climb->best->shape;

    for (int tries = 0; tries <= PATIENCE; tries++) {
        bool is_longer = false;

        for (size_t g = 0; g < climb->design->group_count; g++)
            is_longer |= lengthen(climb->design, &shape, g);
        if (is_longer && try_shape(climb, &shape))
            return true;
    }
    return false;
}

static void run_climb(struct climb *climb)
{
    const struct shape first =
        shape_with(climb->design, climb->method == RANKFS_CUBIC ? 4 : 2, climb->design->most_depth);

    if (!try_shape(climb, &first))
        return;
    while (!climb->ended && (lengthen_each_axis(climb) || lengthen_all_axes(climb)))
        continue;
}

static int ask_oracle(const struct rankfs_batch *batch)
{
    struct climb *climb = batch->context;
    const struct call call = {batch->count, batch->arguments, batch->depth, batch->outputs,
                              .values = batch->values};

    if (climb->design->oracle.calls + batch->count > climb->last_call)
        return -1;
    climb->status = oracle_ask(&climb->design->oracle, &call, climb->error);
    climb->design->oracle.failed |= climb->status != 0;
    return climb->status;
}

/* Has the search for a tolerance choose the columns, and tries those on the sample. */
static bool try_tolerance(struct climb *climb, struct shape shape, double tolerance)
{
    struct design *design = climb->design;
    struct rankfs_column_search search = {sizeof search, tolerance, .most_calls = MOST_SEARCHED,
                                          .threads = 1, .sparse = true};
    struct shape_grid described;
    struct rankfs_error refusal;
    size_t columns[MOST_GROUPS];
    struct layout layout;
    const char *culprit;

    shape_describe(design, &shape, NULL, RANKFS_CHEBYSHEV, &described);
    struct rankfs_table *table = trial_table(&described.grid, ask_oracle, climb, &refusal);
    const bool found =
        table && !rankfs_choose_columns(table, &search, columns, design->group_count, &refusal);

    rankfs_close(table);
    if (!found || !search.sparse)
        return false;
    for (size_t g = 0; g < design->group_count; g++)
        described.groups[g].columns = shape.columns[g] = columns[g];
    described.grid.sparse = true;
    shape.sparse_entries =
        layout_init(&layout, &described.grid, &culprit, NULL) ? 0 : layout.index.entries;
    layout_free(&layout);
    if (!shape.sparse_entries || is_too_large(climb, &shape))
        return false;
    climb->last_call += shape.sparse_entries; /* the oracle remembers those */
    try_shape(climb, &shape);
    climb->last_call -= shape.sparse_entries;
    return !climb->ended;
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

/* With many arguments a full grid is soon too large, so ever tighter tolerances are searched for.
 */
static void run_sparse_climb(struct climb *climb, double first_error)
{
    const struct shape first = shape_with(climb->design, 2, climb->design->most_depth);

    for (int tries = 0;
         tries < MOST_TOLERANCES && try_tolerance(climb, first, first_error * pow(3, 2 - tries));
         tries++)
        continue;
}

/* Whether the error was still falling when the calls ran out, so that more of them might do. */
static bool may_reach_target(const struct climb *climb)
{
    if (!climb->lacks_calls || !climb->has_improved)
        return false;
    const struct candidate *first = NULL;

    for (size_t i = 0; !first; i++)
        if (climb->outcome->candidates[i]->method == climb->method)
            first = climb->outcome->candidates[i];

    /* A polynomial's error falls ever faster with its size, so its trend so far counts double. */
    const double power = log(climb->best->screened.mean / first->screened.mean) /
                         log(climb->best->bytes / first->bytes) *
                         (climb->method == RANKFS_CHEBYSHEV ? 2 : 1);
    const double growth = MOST_ENTRIES / shape_entries(climb->design, &climb->best->shape);
    return climb->best->screened.mean * pow(growth, power) <= climb->design->wanted_error;
}

/* Arguments that take a few values, and whole-number answers, call for the points themselves. */
static bool suits_smooth_methods(const struct design *design)
{
    for (size_t g = 0; g < design->group_count; g++)
        if (design->groups[g].level_count)
            return false;
    return !type_is_integer(design->grid.type) && design->round_calls >= FEWEST_CALLS;
}

int smooth_search(struct design *design, struct outcome *outcome, double bytes,
                  struct rankfs_error *error)
{
    static const enum rankfs_method methods[] = {RANKFS_CHEBYSHEV, RANKFS_CUBIC};
    const enum rankfs_method asked = design->grid.method;

    for (size_t i = 0; i < COUNT_OF(methods); i++) {
        const uint64_t share =
            asked ? design->round_calls - design->round_calls / 4 : design->round_calls / 8;
        struct climb climb = {design,     outcome, error,
                              methods[i], bytes,   .last_call = design->oracle.calls + share};
        const bool is_wanted = asked ? asked == methods[i] : suits_smooth_methods(design);

        if (!is_wanted)
            continue;
        design->oracle.failed = false;
        run_climb(&climb);
        outcome->smooth_may_reach |= may_reach_target(&climb);
        outcome->cut_short |= asked && climb.lacks_calls;
        /* A grid that the method refuses only ends its climb, unless there is no other to show. */
        if (climb.status && (design->oracle.failed || (asked && !climb.best)))
            return climb.status;
        if (methods[i] != RANKFS_CHEBYSHEV || !suits_sparse(design) || climb.status)
            continue;
        struct climb sparse = {design,
                               outcome,
                               error,
                               RANKFS_CHEBYSHEV,
                               bytes,
                               .last_call = design->oracle.calls + share,
                               .best = climb.best};

        run_sparse_climb(&sparse,
                         fmax(design->wanted_error, climb.best ? climb.best->screened.mean : 0));
        if (sparse.status && sparse.status != -ECANCELED && design->oracle.failed)
            return sparse.status;
    }

    return 0;
}
