/*
 * Decides which shapes to try, and which grid to choose.
 *
 * At one size, a grid can have more columns or more depth. As depth grows the error falls and then
 * rises, so the search walks through the depths until it gets worse. It tries sizes that grow
 * tenfold, and starts each from the best depth of the last. Once a size meets the wanted error, it
 * bisects to find the smallest that does. Every step leaves a usable answer, so running out of
 * budget only makes the answer less sharp.
 *
 * Several groups first share the columns by what the profile says that their axes cost. Later they
 * trade columns for as long as that helps.
 */
#include "lib/design/search.h"

#include <math.h>
#include <string.h>

#include "lib/design/candidate.h"
#include "lib/design/fitting.h"
#include "lib/design/outcome.h"
#include "lib/design/shape.h"
#include "lib/design/smooth.h"

#define FIRST_SIZE 100.0
#define FAR_OFF 30.0   /* an error this many times the target lets the search skip a size */
#define SHOWN_SIZE 1e9 /* the largest size that is tried when nothing is asked for */

/* A grid must be this many standard errors below the target, to meet it on fresh rows too. */
#define MARGIN 3.0

/* An axis counts as at least this share of the costliest one, so that any axis can get columns. */
#define LEAST_WORTH 1e-6

enum {
    PATIENCE = 2, /* depths in a row that may be worse before a walk ends */
    BISECTIONS = 6,
    LAST_ROUNDS = 6,
    FITTED_RIVALS = 3,
};

static const struct halving halvings[] = {{0, 0}, {3, 1}, {3, 2}, {5, 2},
                                          {4, 3}, {7, 3}, {6, 5}, {10, 5}};

struct search {
    struct design *design;
    struct outcome *outcome;
    struct rankfs_error *error;
    int status;
    size_t halving_count;       /* how many of `halvings` are in play */
    double shares[MOST_GROUPS]; /* each group's share of the cells; 0 for an exact group */
};

static bool same_shape(const struct shape *a, const struct shape *b)
{
    return memcmp(a, b, sizeof *a) == 0;
}

/* The fitted candidate most like this shape, or failing that any. */
static const struct candidate *model_for(const struct search *search, const struct shape *shape)
{
    const struct candidate *model = NULL;
    double least = INFINITY;

    for (size_t i = 0; i < search->outcome->count; i++) {
        const struct candidate *other = search->outcome->candidates[i];
        double distance =
            fabs(log((double)other->shape.depth / (double)shape->depth)) + 100 * !other->fitted;

        for (size_t g = 0; g < search->design->group_count; g++)
            distance += fabs(log((double)other->shape.columns[g] / (double)shape->columns[g]));
        if (distance < least && !method_is_smooth(other->method)) {
            least = distance;
            model = other;
        }
    }
    return model;
}

/* The first grid may use every call. After that, a fifth are saved for the rows held back. */
static void limit_search(struct design *design)
{
    design->oracle.step_budget =
        (struct allowance){design->round_calls - design->round_calls / 5, design->search_deadline};
    design->oracle.judging = false;
}

/* Finds or makes the candidate of a shape. NULL if it is new, and the search has had to stop. */
static struct candidate *candidate_for(struct search *search, const struct shape *shape)
{
    struct design *design = search->design;

    for (size_t i = 0; i < search->outcome->count; i++)
        if (same_shape(&search->outcome->candidates[i]->shape, shape) &&
            !method_is_smooth(search->outcome->candidates[i]->method))
            return search->outcome->candidates[i];
    if (search->status)
        return NULL;

    struct candidate fresh = {*shape, .bytes = shape_bytes(design, shape)};
    search->status = candidate_start(design, &fresh, model_for(search, shape), search->error);
    if (!fresh.screened.rows)
        return NULL;
    limit_search(design);

    struct candidate *added = outcome_add(search->outcome, &fresh);
    if (!added)
        search->status = fail_memory(search->error);
    return added;
}

static void fit(struct search *search, struct candidate *candidate)
{
    if (candidate && !search->status && candidate_can_fit(search->design, candidate))
        search->status = candidate_fit(search->design, candidate, search->error);
}

/*
 * A candidate's error on all the rows that the search may see, plus `margin` standard errors. If
 * the budget does not allow measuring that, it is estimated from the screening rows.
 */
static double confirmed_error(struct search *search, struct candidate *candidate, double margin)
{
    const struct sample *sample = &search->design->sample;

    if (!candidate->searched.rows && !search->status)
        search->status = candidate_measure(search->design, candidate, &sample->searched,
                                           &candidate->searched, search->error);
    if (!candidate->searched.rows)
        return candidate->screened.mean * (1 + margin / sqrt((double)sample->screening.count));
    return candidate->searched.mean + margin * candidate->searched.standard_error;
}

static bool meets_target(struct search *search, struct candidate *candidate)
{
    const double wanted = search->design->wanted_error;

    /* Confirming costs calls, so it is only for a grid that is near the target already. */
    return candidate->screened.mean <= 1.1 * wanted && !is_refuted(search->design, candidate) &&
           confirmed_error(search, candidate, MARGIN) <= wanted;
}

/* The shapes within a size to which neither a column nor depth can be added, shallowest first. */
static size_t list_shapes(const struct search *search, struct halving halving, double bytes,
                          struct shape *shapes)
{
    const struct design *design = search->design;
    size_t count = 0;

    for (size_t depth = design->least_depth; depth <= design->most_depth; depth++) {
        struct shape shape = {.depth = depth, .halving = halving};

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

/* Either may be NULL. A tie goes to `a`. */
static struct candidate *better_of(struct candidate *a, struct candidate *b)
{
    return !a || (b && b->screened.mean < a->screened.mean) ? b : a;
}

static struct candidate *best_tried(const struct search *search, double bytes)
{
    struct candidate *best = NULL;

    for (size_t i = 0; i < search->outcome->count; i++)
        if (search->outcome->candidates[i]->bytes <= bytes)
            best = better_of(best, search->outcome->candidates[i]);
    return best;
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
    for (size_t h = 0; h < search->halving_count; h++)
        walk_depths(search, halvings[h], bytes);
    return best_tried(search, bytes);
}

/*
 * An axis of n cells costs about w / n^p, and makes a table of depth k about n^k times as large. So
 * the best n is in proportion to (w / k)^(1 / p).
 */
static void share_by_profile(struct search *search)
{
    const struct design *design = search->design;
    const double p = design->grid.method == RANKFS_NEAREST ? 1 : 2;
    double most = 0;

    for (size_t g = 0; g < design->group_count; g++)
        most = fmax(most, design->profile.coarse_error[g]);
    for (size_t g = 0; g < design->group_count; g++) {
        const double w = most ? fmax(design->profile.coarse_error[g] / most, LEAST_WORTH) : 1;

        if (!design->groups[g].exact)
            search->shares[g] = pow(w / (double)MAX(design->groups[g].described.depth, 1), 1 / p);
    }
}

/*
 * Sets the shares to a candidate's numbers of cells. A group with one cell may need far less than
 * that, since no axis can be shorter. So such a group gets the profile's share, on the same scale.
 */
static void share_like(struct search *search, const struct candidate *candidate)
{
    const uint16_t *columns = candidate->shape.columns;
    double *shares = search->shares, scale = INFINITY;

    share_by_profile(search);
    for (size_t g = 0; g < search->design->group_count; g++)
        if (shares[g] > 0 && columns[g] > 2)
            scale = fmin(scale, (columns[g] - 1) / shares[g]);
    if (isinf(scale))
        return;
    for (size_t g = 0; g < search->design->group_count; g++)
        if (shares[g] > 0)
            shares[g] = columns[g] > 2 ? columns[g] - 1 : fmin(scale * shares[g], 1);
}

/* The grid of this size with more cells in group `g` than `best` has, or fewer if `way` is -1. */
static struct candidate *shift_columns(struct search *search, const struct candidate *best,
                                       size_t g, int way, double bytes)
{
    const double cells = best->shape.columns[g] - 1;
    struct shape shape = best->shape;

    shape.sparse_entries = 0;

    share_like(search, best);
    search->shares[g] = cells * pow(cells > 3 ? 1.5 : 2, way);
    return shape_fill(search->design, &shape, search->shares, bytes) ? candidate_for(search, &shape)
                                                                     : NULL;
}

/* Repeats shift_columns() for as long as that helps, and returns the best grid. */
static struct candidate *keep_shifting(struct search *search, struct candidate *best, size_t g,
                                       int way, double bytes)
{
    const struct candidate *before;

    do {
        before = best;
        best = better_of(best, shift_columns(search, best, g, way, bytes));
    } while (best != before);
    return best;
}

/*
 * Moves columns between groups. The profile measured only one method and few columns, so its shares
 * are only a start. Use a size near the final one: what suits a tiny table may not suit a large
 * one.
 */
static void trade_columns(struct search *search, double bytes)
{
    struct candidate *best = best_tried(search, bytes), *before = NULL;
    size_t rivals = 0;

    for (size_t g = 0; g < search->design->group_count; g++)
        rivals += search->shares[g] > 0;
    if (!best || rivals < 2)
        return;
    while (best != before) {
        before = best;
        for (size_t g = 0; g < search->design->group_count; g++)
            for (int way = -1; search->shares[g] > 0 && way <= 1; way += 2)
                best = keep_shifting(search, best, g, way, bytes);
    }
    share_like(search, best);
}

/* Fits the best few grids within a size, since a spacing that was copied may not suit a grid. */
static void fit_rivals(struct search *search, double bytes, double most_error)
{
    for (int round = 0; round < FITTED_RIVALS; round++) {
        struct candidate *best = NULL;

        for (size_t i = 0; i < search->outcome->count; i++) {
            struct candidate *candidate = search->outcome->candidates[i];

            if (candidate_can_fit(search->design, candidate) && candidate->bytes <= bytes &&
                candidate->screened.mean < most_error)
                best = better_of(best, candidate);
        }
        fit(search, best);
    }
}

static struct candidate *smallest_that_meets(struct search *search)
{
    struct candidate *smallest = NULL;

    /* The newest are likeliest to be the answer, and then no larger grid needs to be confirmed. */
    for (size_t i = search->outcome->count; i-- > 0;) {
        struct candidate *candidate = search->outcome->candidates[i];

        if ((!smallest || candidate->bytes < smallest->bytes) && meets_target(search, candidate))
            smallest = candidate;
    }
    return smallest;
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
            fit(search, best);
            fitted_at = bytes;
        }
        if (wanted && smallest_that_meets(search))
            break;
        missed = bytes;
        /* A small size costs about as many calls as a large one, so skip one that cannot do. */
        if (!calls_are_cheap && best && wanted && best->screened.mean > FAR_OFF * wanted)
            tens++;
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

/* The screening rows are few, so the grids that come close on them are compared on all the rows. */
static struct candidate *most_accurate(struct search *search, double bytes)
{
    struct candidate *first = best_tried(search, bytes), *best = first;

    for (size_t i = 0; first && i < search->outcome->count; i++) {
        struct candidate *rival = search->outcome->candidates[i];

        if (rival->bytes > bytes || rival->screened.mean > 1.1 * first->screened.mean)
            continue;
        const double theirs = confirmed_error(search, rival, 0),
                     ours = confirmed_error(search, best, 0);
        if (theirs < ours || (theirs == ours && rival->bytes < best->bytes))
            best = rival;
    }
    return best;
}

/* For the methods that read only the entries around a row. */
static void search_local_methods(struct search *search, double limit)
{
    struct design *design = search->design;

    share_by_profile(search);
    /* With a size to fill and few calls, the sizes below it are not worth them. */
    const double missed =
        design->wanted_bytes && !design->oracle.function.quick ? 0 : climb_sizes(search, limit);

    if (design->wanted_bytes && best_within(search, limit)) {
        trade_columns(search, limit);
        fit_rivals(search, limit, 1.8 * best_within(search, limit)->screened.mean);
    }
    if (design->wanted_error)
        close_in(search, missed);
}

static double largest_size(const struct design *design)
{
    if (design->wanted_bytes)
        return design->wanted_bytes;
    return design->wanted_error ? LARGEST_TABLE : SHOWN_SIZE;
}

static void choose(struct search *search)
{
    struct design *design = search->design;
    const double limit = largest_size(design);

    if (!search->outcome->count)
        search->status = smooth_search(design, search->outcome, limit, search->error);
    if (!search->status && !method_is_smooth(design->grid.method))
        search_local_methods(search, limit);
    search->outcome->chosen = design->wanted_error ? smallest_that_meets(search) : NULL;
    search->outcome->met = search->outcome->chosen || !design->wanted_error;
    if (!search->outcome->chosen)
        search->outcome->chosen = most_accurate(search, limit);
}

int search_run(struct design *design, struct outcome *outcome, struct rankfs_error *error)
{
    const bool may_halve = design->grid.method == RANKFS_NEAREST;
    struct search search = {design, outcome, error,
                            .halving_count = may_halve ? COUNT_OF(halvings) : 1};

    if (outcome->count)
        limit_search(design);
    choose(&search);
    outcome->cut_short = search.status == -ECANCELED ||
                         (outcome->cut_short && method_is_smooth(design->grid.method));
    if (search.status && !(outcome->cut_short && outcome->chosen))
        return search.status;
    if (outcome->chosen)
        return 0;
    const struct shape least = shape_with(design, 2, design->least_depth);
    return fail(error, EDOM, "no grid is that small: the least has %.0f bytes. Raise --size",
                shape_bytes(design, &least));
}
