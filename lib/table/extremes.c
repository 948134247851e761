#include "lib/table/extremes.h"

#include <math.h>
#include <string.h>

enum {
    STARTS = 8, /* of climbs on the fit, each way */
    ROWS_FOR_A_START = 32,
    MOST_OUTPUTS = 4,
    MOST_MOVERS = 16,
    MOST_STEPS = 100,
};

#define SHORTEST_STEP 0x1p-24   /* of a range */
#define SHORTEST_ON_FIT 0x1p-12 /* where it only has to come near */
#define WORTH_A_CLIMB 0.1       /* of the tolerance */

/* A search for the highest place, by steps along each axis that are halved when none gains. */
struct climb {
    struct comparison *comparison;
    size_t output;
    double way;   /* 1 for a peak, and -1 for a trough */
    bool on_miss; /* the height is the function's above the fit, and otherwise the fit's own */
    double *rows, *values; /* room for ROWS_FOR_A_START */

    double shares[MOST_MOVERS], height;
    double step;   /* a share of each range */
    double relief; /* the largest difference of height around the place, at the last step */
};

static const struct layout *layout_of(const struct climb *climb)
{
    return climb->comparison->fit->plan->layout;
}

/* Moves to the highest of some places, unless none is higher than where it is. */
static int move_to_highest(struct climb *climb, size_t count, double places[][MOST_MOVERS],
                           struct rankfs_error *error)
{
    const struct layout *layout = layout_of(climb);
    const struct fit *fit = climb->comparison->fit;
    const double before = climb->height;

    for (size_t i = 0; i < count; i++)
        row_from_shares(fit, places[i], climb->rows + i * layout->index.depth);
    const int status =
        climb->on_miss ? compare_rows(climb->comparison, count, climb->rows, climb->values, error)
                       : fit_values(fit, count, climb->rows, climb->values, error);

    climb->relief = 0;
    for (size_t i = 0; !status && i < count; i++) {
        const double height = climb->way * climb->values[i * layout->outputs + climb->output];

        climb->relief = fmax(climb->relief, fabs(height - before));
        if (height > climb->height) {
            climb->height = height;
            memcpy(climb->shares, places[i], sizeof climb->shares);
        }
    }
    return status;
}

static int take_step(struct climb *climb, struct rankfs_error *error)
{
    const size_t count = 2 * layout_of(climb)->mover_count;
    const double before = climb->height;
    double places[2 * MOST_MOVERS][MOST_MOVERS];

    for (size_t i = 0; i < count; i++) {
        const double moved = climb->shares[i / 2] + (i % 2 ? climb->step : -climb->step);

        memcpy(places[i], climb->shares, sizeof climb->shares);
        places[i][i / 2] = fmin(fmax(moved, 0), 1);
    }
    const int status = move_to_highest(climb, count, places, error);

    climb->step /= climb->height > before ? 1 : 2;
    return status;
}

/* Finds an extreme of the fit, from the best of some spread rows. */
static int climb_fit(struct climb *climb, size_t start, struct rankfs_error *error)
{
    double places[ROWS_FOR_A_START][MOST_MOVERS] = {0};

    climb->on_miss = false;
    climb->height = -INFINITY;
    climb->step = 0.125;
    for (size_t i = 0; i < ROWS_FOR_A_START; i++)
        spread_shares(climb->comparison, start * ROWS_FOR_A_START + i, places[i]);
    int status = move_to_highest(climb, ROWS_FOR_A_START, places, error);

    for (size_t i = 0; !status && climb->step >= SHORTEST_ON_FIT && i < MOST_STEPS; i++)
        status = take_step(climb, error);
    return status;
}

/*
 * Whether the slopes are steep enough to hide a miss as large as the tolerance. If the miss is
 * large already, its very tip is wanted, since only there can a search tell a kink from a bend.
 */
static bool is_worth_a_step(const struct climb *climb)
{
    const double tolerance = layout_of(climb)->tolerance;

    return climb->step >= SHORTEST_STEP &&
           climb->relief > tolerance / 5000 + 3 * climb->comparison->noise &&
           (climb->height > tolerance / 2 || climb->height + 4 * climb->relief > tolerance);
}

static int climb_miss(struct climb *climb, struct rankfs_error *error)
{
    const struct layout *layout = layout_of(climb);
    const double tolerance = layout->tolerance, noise = climb->comparison->noise;
    double place[1][MOST_MOVERS];
    size_t columns = 2;

    for (size_t m = 0; m < layout->mover_count; m++)
        columns = MAX(columns, layout_group_at(layout, layout->movers[m])->axis.columns);
    memcpy(*place, climb->shares, sizeof climb->shares);
    climb->on_miss = true;
    climb->height = -INFINITY;
    climb->step = 0.25 / (double)columns;
    int status = move_to_highest(climb, 1, place, error);

    if (climb->height < WORTH_A_CLIMB * tolerance + 3 * noise)
        return status;
    for (size_t i = 0; !status && i < MOST_STEPS && is_worth_a_step(climb); i++)
        status = take_step(climb, error);
    return status;
}

/* A corner has been compared already, and so has a place that an earlier climb ended at. */
static bool is_new(const struct climb *climb, size_t count, double found[][MOST_MOVERS])
{
    const struct layout *layout = layout_of(climb);
    bool is_corner = true;

    row_from_shares(climb->comparison->fit, climb->shares, climb->rows);
    shares_from_row(layout, climb->rows, found[count]); /* which has sorted them */
    for (size_t m = 0; m < layout->mover_count; m++)
        is_corner &= climb->shares[m] == round(climb->shares[m]);
    for (size_t i = 0; i < count; i++) {
        double distance = 0;

        for (size_t m = 0; m < layout->mover_count; m++)
            distance = fmax(distance, fabs(found[i][m] - found[count][m]));
        if (distance < 16 * SHORTEST_ON_FIT)
            return false;
    }
    return !is_corner;
}

static int compare_one_way(struct climb *climb, struct rankfs_error *error)
{
    double found[STARTS][MOST_MOVERS];
    int status = 0;

    for (size_t start = 0; !status && start < STARTS; start++) {
        status = climb_fit(climb, start, error);
        if (!status && is_new(climb, start, found))
            status = climb_miss(climb, error);
    }
    return status;
}

int compare_at_extremes(struct comparison *comparison, struct rankfs_error *error)
{
    const struct layout *layout = comparison->fit->plan->layout;
    const size_t depth = layout->index.depth;
    const size_t outputs = layout->mover_count <= MOST_MOVERS ? layout->outputs : 0;
    AUTO_FREE double *rows = calloc(ROWS_FOR_A_START, (depth + layout->outputs) * sizeof *rows);
    int status = 0;

    if (!rows)
        return fail_memory(error);
    for (size_t i = 0; !status && i < 2 * MIN(outputs, MOST_OUTPUTS); i++)
        status = compare_one_way(&(struct climb){comparison, i / 2, i % 2 ? 1 : -1, .rows = rows,
                                                 .values = rows + ROWS_FOR_A_START * depth},
                                 error);
    return status;
}
