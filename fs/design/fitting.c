/* Improves a candidate by trial: it changes a copy, measures that, and takes it if it is better. */
#include "fs/design/fitting.h"

#include <math.h>

#include "fs/design/best_so_far.h"
#include "fs/design/candidate.h"
#include "fs/design/knots.h"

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

/* Makes `best` into `trial` if that is clearly better, or if it has no error yet. */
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
        best_so_far_show(design, best);
    }
    return status;
}

static int try_methods(struct design *design, struct candidate *candidate,
                       struct rankfs_error *error)
{
    const enum rankfs_method current = candidate->method;
    int status = 0;
    bool better;

    for (enum rankfs_method method = RANKFS_NEAREST;
         !status && !design->grid.method && method <= RANKFS_QUADRATIC; method++) {
        struct candidate trial = *candidate;

        trial.method = method;
        if (method != current)
            status = consider(design, candidate, &trial, &better, error);
    }
    return status;
}

/* Besides the even axis, there are two usual ones: fine at NEAR, and fine at FAR. */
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

/* A model's axis is a better start than any of the usual ones, if it is fitted or much like ours.
 */
static bool inherits(const struct design *design, const struct candidate *candidate,
                     const struct candidate *model, size_t g)
{
    const size_t ours = candidate->shape.columns[g], theirs = model ? model->shape.columns[g] : 0;

    if (!model || !has_inner_points(design, model, g))
        return false;
    return model->fitted || theirs == ours ||
           (theirs >= TELLING_COLUMNS && 2 * ours <= 3 * theirs && 2 * theirs <= 3 * ours);
}

int candidate_start(struct design *design, struct candidate *candidate,
                    const struct candidate *model, struct rankfs_error *error)
{
    struct candidate trial = *candidate;
    bool better;

    trial.method = design->grid.method ? design->grid.method
                   : model             ? model->method
                                       : RANKFS_LINEAR;
    for (size_t g = 0; model && g < design->group_count; g++)
        for (size_t k = 0; inherits(design, &trial, model, g) && k < knot_count(&trial, g); k++)
            trial.knots[g][k] = knots_log_width(model, g, k, knot_count(&trial, g));
    int status = consider(design, candidate, &trial, &better, error);

    for (size_t g = 0; !status && g < design->group_count; g++)
        if (has_inner_points(design, candidate, g) && !inherits(design, candidate, model, g))
            status = try_usual_axes(design, candidate, g, error);
    return status ? status : try_methods(design, candidate, error);
}

/* One pass of a pattern search: widens or narrows each part of an axis while that helps. */
static int adjust_knots(struct design *design, struct candidate *candidate, size_t g, double step,
                        struct rankfs_error *error)
{
    int status = 0;

    for (size_t k = 0; !status && k < knot_count(candidate, g); k++)
        for (int way = 1, gains = 0; !status && way >= -1 && !gains; way -= 2)
            for (bool better = true; !status && better; gains += better) {
                struct candidate trial = *candidate;

                trial.knots[g][k] += way * step;
                better = false;
                if (fabs(trial.knots[g][k]) <= WIDEST_SPREAD)
                    status = consider(design, candidate, &trial, &better, error);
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
        if (candidate->screened.mean > 0.9 * before)
            step /= 2.5;
        if (step < 0.04)
            break;
    }
    return status ? status : try_methods(design, candidate, error);
}
