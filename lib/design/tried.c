#include "lib/design/tried.h"

#include <math.h>
#include <string.h>

#include "lib/design/fitting.h"

/* A grid must be this many standard errors below the target, to meet it on fresh rows too. */
#define MARGIN 3.0

enum {
    FITTED_RIVALS = 3,
    MOST_WORK = 400000, /* products for one row of a smooth method */
};

static bool same_kind(const struct shape *a, const struct shape *b)
{
    return a->smooth == b->smooth && a->sparse == b->sparse;
}

static bool same_shape(const struct shape *a, const struct shape *b)
{
    return same_kind(a, b) && memcmp(a, b, offsetof(struct shape, smooth)) == 0;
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
        if (distance < least && !other->shape.smooth) {
            least = distance;
            model = other;
        }
    }
    return model;
}

/* Each candidate is allocated singly, so that pointers to it stay valid. */
static struct candidate *outcome_add(struct outcome *outcome, const struct candidate *candidate)
{
    struct candidate **all =
        reallocarray(outcome->candidates, outcome->count + 1, sizeof(struct candidate *));

    if (!all)
        return NULL;
    outcome->candidates = all;
    struct candidate *copy = malloc(sizeof *copy);
    if (!copy)
        return NULL;
    *copy = *candidate;
    all[outcome->count++] = copy;
    return copy;
}

static bool is_too_slow_to_try(const struct design *design, const struct shape *shape)
{
    const struct design_group *last = last_design_group(design);
    const bool is_sorted = !last->described.ordered && shape->depth > last->first + 1;
    const double depth = (double)shape->depth, entries = shape_entries(design, shape);
    const double terms = shape->smooth == RANKFS_CUBIC ? fmin(pow(4, depth), entries) : entries;

    return entries > MOST_SMOOTH_ENTRIES || terms * (is_sorted ? depth : 1) > MOST_WORK;
}

/* If the user named the method, there must be some grid to show, whatever it costs. */
static bool can_try_smooth(struct search *search, const struct shape *shape)
{
    const struct design *design = search->design;

    if (design->grid.method && !search->outcome->count)
        return true;
    if (is_too_slow_to_try(design, shape))
        return false;
    if ((double)design->oracle.calls + shape_entries(design, shape) > (double)search->budget.calls)
        search->status = fail(search->error, ECANCELED, "the calls are used up");
    return !search->status;
}

struct candidate *candidate_for(struct search *search, const struct shape *shape)
{
    struct design *design = search->design;

    for (size_t i = 0; i < search->outcome->count; i++)
        if (same_shape(&search->outcome->candidates[i]->shape, shape))
            return search->outcome->candidates[i];
    if (search->status || (shape->smooth && !can_try_smooth(search, shape)))
        return NULL;

    struct candidate fresh = {*shape, .bytes = shape_bytes(design, shape)};
    search->status = candidate_start(design, &fresh, model_for(search, shape), search->error);
    if (!fresh.screened.rows)
        return NULL;
    design->oracle.step_budget = search->budget;

    struct candidate *added = outcome_add(search->outcome, &fresh);
    if (!added)
        search->status = fail_memory(search->error);
    return added;
}

void fit_candidate(struct search *search, struct candidate *candidate)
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
    return candidate->bytes >= search->outcome->least_bytes &&
           candidate->screened.mean <= 1.1 * wanted && !is_refuted(search->design, candidate) &&
           confirmed_error(search, candidate, MARGIN) <= wanted;
}

struct candidate *better_of(struct candidate *a, struct candidate *b)
{
    return !a || (b && b->screened.mean < a->screened.mean) ? b : a;
}

struct candidate *best_tried(const struct search *search, double bytes)
{
    struct candidate *best = NULL;

    for (size_t i = 0; i < search->outcome->count; i++) {
        struct candidate *candidate = search->outcome->candidates[i];

        if (candidate->bytes <= bytes && same_kind(&candidate->shape, &search->least))
            best = better_of(best, candidate);
    }
    return best;
}

double least_error(const struct outcome *outcome, double bytes)
{
    double least = INFINITY;

    for (size_t i = 0; i < outcome->count; i++)
        if (outcome->candidates[i]->bytes <= bytes)
            least = fmin(least, outcome->candidates[i]->screened.mean);
    return least;
}

void fit_rivals(struct search *search, double bytes, double most_error)
{
    for (int round = 0; round < FITTED_RIVALS; round++) {
        struct candidate *best = NULL;

        for (size_t i = 0; i < search->outcome->count; i++) {
            struct candidate *candidate = search->outcome->candidates[i];

            if (candidate_can_fit(search->design, candidate) && candidate->bytes <= bytes &&
                candidate->screened.mean < most_error)
                best = better_of(best, candidate);
        }
        fit_candidate(search, best);
    }
}

struct candidate *smallest_that_meets(struct search *search)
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

struct candidate *most_accurate(struct search *search, double bytes)
{
    const double least = least_error(search->outcome, bytes);
    struct candidate *best = NULL;
    double ours = INFINITY;

    for (size_t i = 0; i < search->outcome->count; i++) {
        struct candidate *rival = search->outcome->candidates[i];

        if (rival->bytes > bytes || rival->screened.mean > 1.1 * least)
            continue;
        const double theirs = confirmed_error(search, rival, 0);
        if (!best || theirs < ours || (theirs == ours && rival->bytes < best->bytes)) {
            best = rival;
            ours = theirs;
        }
    }
    return best;
}
