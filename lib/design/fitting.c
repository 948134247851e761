/* Improves a candidate by trial: it changes a copy, measures that, and takes it if it is better. */
#include "lib/design/fitting.h"

#include <math.h>

#include "lib/design/candidate.h"
#include "lib/design/knots.h"

enum {
    MOST_PASSES = 4,
    TELLING_COLUMNS = 5, /* a shorter axis says little about the best spacing for another */
};

#define WIDEST_SPREAD 6.0 /* how far a knot may be from 0 */

static bool has_inner_points(const struct design *design, const struct candidate *candidate,
                             size_t g)
{
    return has_knots(design, candidate, g) && knot_count(candidate, g) > 1;
}

/* Replaces `*best` with `*trial` if that is clearly better, or if `*best` is not yet measured. */
static int consider(struct design *design, struct candidate *best, const struct candidate *trial,
                    bool *better, struct rankfs_error *error)
{
    struct errors errors;
    int status = candidate_measure(design, trial, &design->sample.screening, &errors, error);

    *better = !status && (!best->screened.rows || errors.mean < 0.998 * best->screened.mean);
    if (*better) {
        *best = *trial;
        best->screened = errors;
        best->searched = best->held_back = (struct errors){0};
    }
    return status;
}

/* The methods that are not smooth, unless the user has named a method. */
static int try_methods(struct design *design, struct candidate *candidate,
                       struct rankfs_error *error)
{
    const enum rankfs_method current = candidate->method;
    int status = 0;
    bool better;

    if (design->grid.method || candidate->shape.smooth)
        return 0;
    for (enum rankfs_method method = RANKFS_NEAREST; !status && method <= RANKFS_QUADRATIC;
         method++) {
        struct candidate trial = *candidate;

        trial.method = method;
        if (method != current)
            status = consider(design, candidate, &trial, &better, error);
    }
    return status;
}

/* Besides the even axis, there are two usual ones: with narrow cells at NEAR, or at FAR. */
static int try_usual_axes(struct design *design, struct candidate *candidate, size_t g,
                          struct rankfs_error *error)
{
    const size_t count = knot_count(candidate, g);
    bool better = false;
    int status = 0;

    for (int at_far = 0; !status && !better && at_far < 2; at_far++) {
        struct candidate trial = *candidate;

        for (size_t k = 0; k < count; k++)
            trial.knots[g][k] = log((double)(at_far ? 2 * (count - k) - 1 : 2 * k + 1));
        status = consider(design, candidate, &trial, &better, error);
    }
    return status;
}

/* Whether the model's spacing for group `g` is a better start than the usual axes. */
static bool inherits(const struct design *design, const struct candidate *candidate,
                     const struct candidate *model, size_t g)
{
    if (!model || !has_inner_points(design, model, g))
        return false;

    const size_t columns = candidate->shape.columns[g], model_columns = model->shape.columns[g];
    const bool is_similar = 2 * columns <= 3 * model_columns && 2 * model_columns <= 3 * columns;
    return model->fitted || model_columns == columns ||
           (model_columns >= TELLING_COLUMNS && is_similar);
}

int candidate_start(struct design *design, struct candidate *candidate,
                    const struct candidate *model, struct rankfs_error *error)
{
    struct candidate trial = *candidate;
    bool better;

    trial.method = trial.shape.smooth ? trial.shape.smooth : design->grid.method;
    if (!trial.method)
        trial.method = model ? model->method : RANKFS_LINEAR;
    for (size_t g = 0; g < design->group_count; g++) {
        if (!inherits(design, &trial, model, g))
            continue;
        const size_t count = knot_count(&trial, g);
        for (size_t k = 0; k < count; k++)
            trial.knots[g][k] = knots_log_width(model, g, k, count);
    }
    int status = consider(design, candidate, &trial, &better, error);

    for (size_t g = 0; !status && g < design->group_count; g++)
        if (has_inner_points(design, candidate, g) && !inherits(design, candidate, model, g))
            status = try_usual_axes(design, candidate, g, error);
    return status ? status : try_methods(design, candidate, error);
}

/* Adds `step` to one knot for as long as that helps. Sets `*moved` if it helped at all. */
static int move_knot(struct design *design, struct candidate *candidate, size_t g, size_t k,
                     double step, bool *moved, struct rankfs_error *error)
{
    for (;;) {
        struct candidate trial = *candidate;
        bool better;

        trial.knots[g][k] += step;
        if (fabs(trial.knots[g][k]) > WIDEST_SPREAD)
            return 0;
        const int status = consider(design, candidate, &trial, &better, error);
        if (status || !better)
            return status;
        *moved = true;
    }
}

/* One pass of a pattern search: widens the cells at each knot, or narrows them if that fails. */
static int adjust_knots(struct design *design, struct candidate *candidate, size_t g, double step,
                        struct rankfs_error *error)
{
    int status = 0;

    for (size_t k = 0; !status && k < knot_count(candidate, g); k++) {
        bool moved = false;

        status = move_knot(design, candidate, g, k, step, &moved, error);
        if (!status && !moved)
            status = move_knot(design, candidate, g, k, -step, &moved, error);
    }
    return status;
}

bool candidate_can_fit(const struct design *design, const struct candidate *candidate)
{
    for (size_t g = 0; !candidate->fitted && g < design->group_count; g++)
        if (has_inner_points(design, candidate, g))
            return true;
    return false;
}

int candidate_fit(struct design *design, struct candidate *candidate, struct rankfs_error *error)
{
    double step = 0.3;
    int status = 0;

    candidate->fitted = true;
    for (int pass = 0; !status && pass < MOST_PASSES; pass++) {
        const double before = candidate->screened.mean;

        for (size_t g = 0; !status && g < design->group_count; g++)
            if (has_inner_points(design, candidate, g))
                status = adjust_knots(design, candidate, g, step, error);
        /* A pass that gains little has come near the best spacing, so the next is finer. */
        if (candidate->screened.mean > 0.9 * before)
            step /= 2.5;
        if (step < 0.04)
            break;
    }
    return status ? status : try_methods(design, candidate, error);
}
